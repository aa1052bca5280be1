<?php
// Usage: php fetch.php URL

function fail(string $delivery, string $detail): never
{
    fwrite(STDERR, "failed, $delivery: $detail\n");
    exit(1);
}

$headers = ['Warmline-Timeout: 30s'];
// Read the token for each request: the kubelet rotates it.
if ($tokenFile = getenv('WARMLINE_TOKEN_FILE')) {
    $headers[] = 'Warmline-Token: ' . trim(file_get_contents($tokenFile));
}

$fields = [];
$curl = curl_init((getenv('WARMLINE_HTTP_URL') ?: 'http://127.0.0.1:7230') . '/' . $argv[1]);
curl_setopt_array($curl, [
    CURLOPT_HTTPHEADER => $headers,
    CURLOPT_RETURNTRANSFER => true,
    CURLOPT_PATH_AS_IS => true,
    CURLOPT_TIMEOUT => 35,
    CURLOPT_HEADERFUNCTION => function ($curl, string $line) use (&$fields): int {
        [$name, $value] = explode(':', $line, 2) + ['', ''];
        $fields[strtolower($name)] = trim($value);
        return strlen($line);
    },
]);

$body = curl_exec($curl);
if ($body === false) {
    fail('maybe-sent', curl_error($curl));
}
// Only the daemon's own answer has a verdict. After not-sent, any request is safe to send again.
if (isset($fields['warmline-delivery'])) {
    fail($fields['warmline-delivery'], json_decode($body)->detail);
}

fprintf(STDERR, "%d %s\n", curl_getinfo($curl, CURLINFO_RESPONSE_CODE), strtok($fields['warmline-connection'], ';'));
echo $body;
