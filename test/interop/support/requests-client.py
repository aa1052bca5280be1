"""Usage: requests-client.py GATEWAY FOLDER_URL FILE. Uploads FILE sized and chunked; prints each copy's SHA-256."""

import hashlib
import sys

import requests

gateway, folder, path = sys.argv[1:]


def round_trip(url, data, **options):
    # No session: each request is a new connection to the daemon, as from a short-lived process.
    requests.put(url, data=data, timeout=60, **options).raise_for_status()
    response = requests.get(url, timeout=60, **options)
    response.raise_for_status()
    print(hashlib.sha256(response.content).hexdigest())


with open(path, "rb") as file:
    round_trip(f"{gateway}/{folder}/sized", file)
    file.seek(0)
    plain = folder.replace("https://", "http://")
    round_trip(f"{plain}/chunked", iter(lambda: file.read(50_000), b""), proxies={"http": gateway})
