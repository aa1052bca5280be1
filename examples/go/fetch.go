// Usage: go run fetch.go URL
package main

import (
	"fmt"
	"io"
	"log"
	"net/http"
	"os"
	"strings"
	"time"
)

// Keep one client for the life of the process. Go would follow a redirect to another origin
// directly, with the token, so leave redirects to the daemon (Warmline-Redirects).
var client = &http.Client{
	Timeout:       35 * time.Second,
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
}

func main() {
	log.SetFlags(0)
	gateway := os.Getenv("WARMLINE_HTTP_URL")
	if gateway == "" {
		gateway = "http://127.0.0.1:7230"
	}
	request, err := http.NewRequest("GET", gateway+"/"+os.Args[1], nil)
	if err != nil {
		log.Fatal(err)
	}
	request.Header.Set("Warmline-Timeout", "30s")
	// Read the token for each request: the kubelet rotates it.
	if tokenFile := os.Getenv("WARMLINE_TOKEN_FILE"); tokenFile != "" {
		token, err := os.ReadFile(tokenFile)
		if err != nil {
			log.Fatal(err)
		}
		request.Header.Set("Warmline-Token", strings.TrimSpace(string(token)))
	}

	response, err := client.Do(request)
	if err != nil {
		log.Fatalf("failed, maybe-sent: %v", err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		log.Fatalf("failed, maybe-sent: %v", err)
	}
	// Only the daemon's own answer has a verdict. After not-sent, any request is safe to send again.
	if delivery := response.Header.Get("Warmline-Delivery"); delivery != "" {
		log.Fatalf("failed, %s: %s", delivery, body)
	}

	warmth, _, _ := strings.Cut(response.Header.Get("Warmline-Connection"), ";")
	fmt.Fprintln(os.Stderr, response.StatusCode, warmth)
	os.Stdout.Write(body)
}
