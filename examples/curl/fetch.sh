#!/usr/bin/env bash
# Usage: fetch.sh URL
set -euo pipefail

token_header() {
  if [[ -n ${WARMLINE_TOKEN_FILE:-} ]]; then echo "Warmline-Token: $(<"$WARMLINE_TOKEN_FILE")"; fi
}

body=$(mktemp)
trap 'rm -f "$body"' EXIT

# The header comes from a pipe, so that the token stays out of the process list. %header needs curl 7.84.
if ! summary=$(curl --silent --show-error --globoff --path-as-is --noproxy '*' --max-time 35 \
  --header @<(token_header) --header 'Warmline-Timeout: 30s' --output "$body" \
  --write-out '%{http_code}|%header{warmline-delivery}|%header{warmline-connection}' \
  "${WARMLINE_HTTP_URL:-http://127.0.0.1:7230}/$1"); then
  echo 'failed, maybe-sent: no verdict from the daemon' >&2
  exit 1
fi
IFS='|' read -r status delivery connection <<<"$summary"

# Only the daemon's own answer has a verdict. After not-sent, any request is safe to send again.
if [[ -n $delivery ]]; then
  echo "failed, $delivery: $(<"$body")" >&2
  exit 1
fi
echo "$status ${connection%%;*}" >&2
cat "$body"
