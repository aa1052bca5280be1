import { spawnSync } from 'node:child_process';
import { createHash, randomBytes } from 'node:crypto';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { tempDir, tempFile } from '../support/files.js';
import { startGrpcOrigin } from './programs-grpc.js';
import { awsCredentials, signedStore } from './programs-sigv4.js';
import { HOST, NODE_24, SITE, startSite, startSiteWith } from './programs-support.js';
import { outputOf, PYTHON } from './support/clients.js';

const URL = `${SITE}/a%2Fb?q=1`;
const python = (script) => [PYTHON, '-c', script];

async function goProgram() {
  const source = `package main
import ("io"; "net/http"; "os")
func main() {
  response, err := http.Get("${URL}")
  if err != nil { panic(err) }
  io.Copy(os.Stdout, response.Body)
}`;
  const program = join(tempDir(), 'get');
  await outputOf(['go', 'build', '-o', program, tempFile(source, 'get.go')]);
  return [program];
}

const JAVA = `class Get { public static void main(String[] args) throws Exception {
  new java.net.URL("${URL}").openStream().transferTo(System.out);
} }`;

const CLIENTS = {
  'curl over HTTP/1.1': () => ['curl', '-sS', '--http1.1', URL],
  'curl over HTTP/2': () => ['curl', '-sS', '--http2', URL],
  wget: () => ['wget', '-nv', '-O', '-', URL],
  "Python's urllib": () => python(`import urllib.request as u; print(u.urlopen("${URL}").read().decode())`),
  "Python's requests": () => python(`import requests; print(requests.get("${URL}").text)`),
  "PHP's curl": () => ['php', '-r', `$c = curl_init("${URL}"); curl_exec($c) or die(curl_error($c));`],
  Go: goProgram,
  Java: () => ['java', tempFile(JAVA, 'Get.java')],
  "Node 24's fetch": () => [NODE_24, '-e', `fetch("${URL}").then((r) => r.text()).then(console.log)`],
};

test.each(Object.keys(CLIENTS))('%s gets warm calls', async (name) => {
  const [site, command] = [await startSite(), await CLIENTS[name]()];
  await site.expectNoHandshake(async () => {
    for (const _ of [1, 2]) expect((await site.run(command)).trim()).toBe('GET /a%2Fb?q=1');
  });
  expect(await site.pool(SITE)).toMatchObject({ requests: 3, warmRequests: 2 });
});

test.each(['curl over HTTP/2', 'wget', "Python's requests", "PHP's curl", 'Go', "Node 24's fetch"])(
  '%s sends the token that run was given',
  async (name) => {
    const tokenFile = tempFile('to:ken@with/odd%signs+0123456789');
    const site = await startSite(undefined, { access: { allow: ['*'], tokens: [{ caller: 'me', tokenFile }] } });
    expect((await site.run(await CLIENTS[name](), { WARMLINE_TOKEN_FILE: tokenFile })).trim()).toBe('GET /a%2Fb?q=1');
    expect(site.origin.requests[0].rawHeaders.join()).not.toMatch(/proxy-|0123456789/i);
  },
);

/** git's own server, as a CGI program. */
const gitServer = (root) => (request, response) => {
  const [PATH_INFO, QUERY_STRING = ''] = request.url.split('?');
  const env = {
    PATH: process.env.PATH,
    GIT_PROJECT_ROOT: root,
    GIT_HTTP_EXPORT_ALL: '1',
    REMOTE_USER: 'me',
    REQUEST_METHOD: request.method,
    CONTENT_TYPE: request.headers['content-type'],
    HTTP_CONTENT_ENCODING: request.headers['content-encoding'],
    HTTP_GIT_PROTOCOL: request.headers['git-protocol'],
    PATH_INFO,
    QUERY_STRING,
  };
  const input = Buffer.from(request.body, 'latin1');
  const { stdout } = spawnSync('git', ['http-backend'], { env, input, maxBuffer: 1 << 26 });
  const split = stdout.indexOf('\r\n\r\n');
  const fields = Object.fromEntries(`${stdout.subarray(0, split)}`.split('\r\n').map((line) => line.split(': ')));
  response.writeHead(Number.parseInt(fields.Status ?? '200', 10), fields).end(stdout.subarray(split + 4));
};

test('git pushes and clones', async () => {
  const root = tempDir();
  await outputOf(['git', 'init', '--bare', '--initial-branch=main', join(root, 'repo.git')]);
  const site = await startSite(gitServer(root));
  // Above a mebibyte, git sends its pack in chunks.
  const content = randomBytes(3 << 20);
  const git = (...args) => site.run(['git', '-c', 'user.name=me', '-c', 'user.email=me@site.test', ...args]);
  await site.expectNoHandshake(async () => {
    await git('clone', `${SITE}/repo.git`, 'first');
    writeFileSync(join(site.home, 'first/data'), content);
    await git('-C', 'first', 'add', 'data');
    await git('-C', 'first', 'commit', '-m', 'Add data');
    await git('-C', 'first', 'push', 'origin', 'HEAD:main');
    await git('clone', `${SITE}/repo.git`, 'second');
  });
  expect(readFileSync(join(site.home, 'second/data')).equals(content)).toBe(true);
});

test('npm installs a package, by the link that the registry gives', async () => {
  const dir = tempDir();
  const manifest = { name: 'greeting', version: '1.0.0' };
  mkdirSync(join(dir, 'package'));
  writeFileSync(join(dir, 'package/package.json'), JSON.stringify(manifest));
  const tarball = spawnSync('tar', ['-czC', dir, 'package']).stdout;
  const integrity = `sha512-${createHash('sha512').update(tarball).digest('base64')}`;
  const versions = { '1.0.0': { ...manifest, dist: { tarball: `${SITE}/greeting/-/greeting-1.0.0.tgz`, integrity } } };
  const site = await startSite((request, response) =>
    response.end(request.url.endsWith('.tgz') ? tarball : JSON.stringify({ name: 'greeting', versions })),
  );
  writeFileSync(join(site.home, 'package.json'), '{}');
  const quiet = ['--no-audit', '--no-fund', '--no-update-notifier', '--fetch-retries=0'];
  await site.expectNoHandshake(() => site.run(['npm', 'install', 'greeting', '--registry', SITE, ...quiet]));
  expect(JSON.parse(readFileSync(join(site.home, 'node_modules/greeting/package.json')))).toEqual(manifest);
});

test('boto3 keeps its signatures, in headers and in links', async () => {
  const site = await startSite(signedStore('the-secret'));
  const script = `
import boto3, botocore.config, botocore.exceptions, requests
config = botocore.config.Config(signature_version="s3v4", s3={"addressing_style": "path"})
s3 = boto3.client("s3", endpoint_url="${SITE}", config=config)
where = {"Bucket": "bucket", "Key": "a b/ü+//../x.txt"}
try:
    s3.put_object(**where, Body=b"content", Metadata={"note": "two  spaces"})
    print(s3.get_object(**where, ResponseContentType="a/b; c=d")["Body"].read().decode())
    s3.put_object(Bucket="bucket", Key="linked file", Body=b"linked")
    print(requests.get(s3.generate_presigned_url("get_object", {"Bucket": "bucket", "Key": "linked file"})).text)
except botocore.exceptions.ClientError as error:
    print(error.response["Error"]["Code"])`;
  const withSecret = (secret) => site.run(python(script), awsCredentials(secret));
  await site.expectNoHandshake(async () => expect(await withSecret('the-secret')).toBe('content\nlinked\n'));
  expect(await withSecret('another-secret')).toBe('SignatureDoesNotMatch\n');
});

test('grpcio makes all four kinds of call to a gRPC origin, and gets its status', async () => {
  const site = await startSiteWith(startGrpcOrigin);
  const script = `
import grpc, queue
channel = grpc.secure_channel("${HOST}:443", grpc.ssl_channel_credentials())
print(channel.unary_unary("/shop.Cart/Unary")(b"one", timeout=20))
print(list(channel.unary_stream("/shop.Cart/Download")(b"ab")))
print(channel.stream_unary("/shop.Cart/Upload")(iter([b"a", b"b"])))
outbox = queue.Queue()
replies = channel.stream_stream("/shop.Cart/Both")(iter(outbox.get, None))
for message in (b"ping", b"pong"):
    outbox.put(message)
    print(next(replies))
outbox.put(None)
print(list(replies))
try:
    channel.unary_unary("/shop.Cart/Fail")(b"")
except grpc.RpcError as error:
    print(error.code().name, error.details())`;
  const expected = "b'one'\n[b'a', b'b']\nb'ab'\nb'ping'\nb'pong'\n[]\nNOT_FOUND no such cart\n";
  await site.expectNoHandshake(async () => {
    for (const _ of [1, 2]) expect(await site.run(python(script))).toBe(expected);
  });
});
