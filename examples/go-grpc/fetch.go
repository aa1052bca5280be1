// Usage: go run fetch.go URL. README.md says how to generate the package that it imports.
package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	warmlinev1 "warmline/gen/warmline/v1"
)

func main() {
	log.SetFlags(0)
	target := os.Getenv("WARMLINE_GRPC_TARGET")
	if target == "" {
		target = "127.0.0.1:7231"
	}
	// Keep one connection for the life of the process. With grpc-go 1.63 or later, prefer
	// grpc.NewClient(target, grpc.WithTransportCredentials(insecure.NewCredentials())).
	connection, err := grpc.Dial(target, grpc.WithInsecure())
	if err != nil {
		log.Fatal(err)
	}
	defer connection.Close()
	client := warmlinev1.NewGatewayServiceClient(connection)

	ctx, cancel := context.WithTimeout(context.Background(), 30*time.Second)
	defer cancel()
	// Read the token for each call: the kubelet rotates it.
	if tokenFile := os.Getenv("WARMLINE_TOKEN_FILE"); tokenFile != "" {
		token, err := os.ReadFile(tokenFile)
		if err != nil {
			log.Fatal(err)
		}
		ctx = metadata.AppendToOutgoingContext(ctx, "authorization", "Bearer "+strings.TrimSpace(string(token)))
	}

	var trailer metadata.MD
	response, err := client.Fetch(ctx, &warmlinev1.FetchRequest{Url: os.Args[1]}, grpc.Trailer(&trailer))
	if err != nil {
		// Only the daemon's own answer has a verdict. After not-sent, any request is safe to send again.
		delivery := "maybe-sent"
		if verdict := trailer.Get("warmline-delivery"); len(verdict) > 0 {
			delivery = verdict[0]
		}
		log.Fatalf("failed, %s: %s", delivery, status.Convert(err).Message())
	}

	warmth := "cold"
	if response.GetConnection().GetWarm() {
		warmth = "warm"
	}
	fmt.Fprintln(os.Stderr, response.GetStatus(), warmth)
	os.Stdout.Write(response.GetBody())
}
