// Usage: java Fetch.java URL
import java.io.IOException;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;

public class Fetch {
  // Keep one client for the life of the process. On its default version it would ask to upgrade to h2c.
  static final HttpClient CLIENT = HttpClient.newBuilder().version(HttpClient.Version.HTTP_1_1).build();

  public static void main(String[] args) throws Exception {
    var gateway = System.getenv().getOrDefault("WARMLINE_HTTP_URL", "http://127.0.0.1:7230");
    var request = HttpRequest.newBuilder(URI.create(gateway + "/" + args[0]))
        .timeout(Duration.ofSeconds(35))
        .header("Warmline-Timeout", "30s");
    // Read the token for each request: the kubelet rotates it.
    var tokenFile = System.getenv().getOrDefault("WARMLINE_TOKEN_FILE", "");
    if (!tokenFile.isEmpty()) request.header("Warmline-Token", Files.readString(Path.of(tokenFile)).strip());

    try {
      var response = CLIENT.send(request.build(), HttpResponse.BodyHandlers.ofByteArray());
      // Only the daemon's own answer has a verdict. After not-sent, any request is safe to send again.
      response.headers().firstValue("Warmline-Delivery")
          .ifPresent(delivery -> fail(delivery, new String(response.body(), StandardCharsets.UTF_8)));

      var warmth = response.headers().firstValue("Warmline-Connection").orElseThrow().split(";")[0];
      System.err.println(response.statusCode() + " " + warmth);
      System.out.writeBytes(response.body());
      System.out.flush();
    } catch (IOException error) {
      fail("maybe-sent", error.toString());
    }
  }

  static void fail(String delivery, String detail) {
    System.err.println("failed, " + delivery + ": " + detail);
    System.exit(1);
  }
}
