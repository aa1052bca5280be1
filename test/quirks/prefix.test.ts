import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Prefix } from '../../src/gateway/http/prefix.js';
import { toFieldBytes, trimBlanks } from '../../src/model/fields.js';
import { parseUrl } from '../../src/model/origin.js';
import { curl, outputOf, PYTHON } from '../interop/support/clients.js';
import { makeCertificate } from '../support/certificates.js';
import { startDaemon, startDaemonFor } from '../support/daemon.js';
import { tempFile } from '../support/files.js';
import { startOrigin } from '../support/origin.js';
import { startByteOrigin } from './support.js';

const DAEMON = 'daemon.test:7230';
const HOME = '/https://a.test';

/** For a request to `asked` that `answered` answered. */
const prefixOf = (asked = 'https://a.test/d/e', answered = asked, redirected = answered !== asked) =>
  new Prefix(`/${asked}`, parseUrl(asked).origin, parseUrl(answered), redirected, DAEMON);

describe('a cookie', () => {
  test.each([
    ['a=1', `a=1; Path=${HOME}/d`],
    ['a=1; Path=', `a=1; Path=${HOME}/d`],
    ['a=1; path; HttpOnly', `a=1; Path=${HOME}/d; HttpOnly`],
    ['a=1; Path=x', `a=1; Path=${HOME}/d`],
    ['a=1; Path="/"', `a=1; Path=${HOME}/`],
    ['a=1; Path=/x;\tPATH\t= /y ', `a=1; Path=${HOME}/y`],
    ['a=1; Path=/x; Path=', `a=1; Path=${HOME}/d`],
    ['a=1;\x85Path=/', `a=1; Path=${HOME}/`],
    ['a=1; Path=/../%2e%2E/x', `a=1; Path=${HOME}/x`],
    [`a=1; Path=/${'x'.repeat(1024)}`, `a=1; Path=${HOME}/`],
    ['a=Secure; Domain=a.test; secure; Path=/; SameSite=Lax', `a=Secure; Path=${HOME}/; SameSite=Lax`],
    ['__Secure-a=1; Secure; Path=/', `__Secure-a=1; Secure; Path=${HOME}/`],
  ])('%j gets one Path under the prefix', (line, expected) => {
    expect(prefixOf().cookie(line)).toBe(expected);
  });

  test.each([
    ['after an upgrade to TLS', prefixOf('http://a.test/', 'https://a.test/', false), 'Path=/http://a.test/'],
    ['after a redirect to TLS', prefixOf('http://a.test/', 'https://a.test/'), 'Path=/https://a.test/'],
    ['after a redirect to another port', prefixOf('http://a.test/', 'https://a.test:81/'), 'Path=/https://a.test:81/'],
    ['from a clear-text origin', prefixOf('http://a.test/'), 'Secure; Path=/http://a.test/'],
  ])('that is Secure never crosses the network in clear, %s', (_, prefix, attributes) => {
    expect(prefix.cookie('a=1; Secure')).toBe(`a=1; ${attributes}`);
  });

  test('set at a bare root comes back to its origin, and goes to no other', async () => {
    const cookies = ['a=1', 'b=2; Path=', 'c=3; Path=x', 'd=4; Path=/; Path', 'e=5; Path="/"'];
    const answer = (request, response) => {
      response.writeEarlyHints({ link: '</a>; rel=preload', 'set-cookie': 'early=1; Path=/' });
      response.writeHead(200, { 'set-cookie': request.url === '/' ? cookies : [] }).end(request.headers.cookie);
    };
    const [home, other, daemon] = [await startOrigin(answer), await startOrigin(answer), await startDaemon()];
    const jar = tempFile('');
    const get = (url) => curl(['-b', jar, '-c', jar, `http://127.0.0.1:${daemon.ports.http}/${url}`]);
    await get(home.url);
    expect((await get(`${home.url}/x`)).split('; ').sort()).toEqual(['a=1', 'b=2', 'c=3', 'd=4', 'e=5']);
    expect(await get(`${other.url}/x`)).toBe('');
  });

  test("that is Secure comes back from Python's store", async () => {
    const tls = makeCertificate();
    const origin = await startOrigin(
      (request, response) => response.writeHead(200, { 'set-cookie': 's=1; Secure' }).end(request.headers.cookie),
      { tls },
    );
    const daemon = await startDaemonFor(origin, { tls: { caFile: tls.certFile } });
    const script = 'import sys, requests; s = requests.Session(); s.get(sys.argv[1]); print(s.get(sys.argv[1]).text)';
    const url = `http://127.0.0.1:${daemon.ports.http}/${origin.url}/me`;
    expect(await outputOf([PYTHON, '-c', script, url])).toBe('s=1\n');
  });
});

describe('a Location', () => {
  test.each([
    ['../../../https://b.test/', `${HOME}/https://b.test/`],
    ['/%2e%2E/.%2e/x?q=/../#/..', `${HOME}/x?q=/../#/..`],
    ['..\\..\\..\\x', `${HOME}/x`],
    ['a\\b', `${HOME}/d/a\\b`],
    ['/.\t./x', `${HOME}/.%09./x`],
    ['/..;x', `${HOME}/..%3Bx`],
    ['https:../../../x', `${HOME}/x`],
    ['https:/x', `${HOME}/x`],
    ['http:/b.test/x', 'http://b.test/x'],
    ['///b.test/x', 'https://b.test/x'],
    ['//user@b.test/x', 'https://user@b.test/x'],
    [toFieldBytes('//bücher.test/ü?ü#ü'), 'https://xn--bcher-kva.test/%C3%BC?%C3%BC#%C3%BC'],
    ['myapp://done?next=../x', 'myapp://done?next=../x'],
    ['http://[bad/x', 'http://[bad/x'],
    ['http:../x', `${HOME}/http%3A..%2Fx`],
    [`http://${DAEMON}/x`, `${HOME}/http%3A%2F%2Fdaemon.test%3A7230%2Fx`],
  ])('%j is resolved', (reference, expected) => {
    expect(prefixOf().location(reference)).toBe(expected);
  });

  test('leads a WHATWG client to no other prefix, whatever it holds', () => {
    const words = [
      '/',
      '/',
      '\\',
      '..',
      '.',
      '%2e',
      '%2E%2e',
      '\t',
      ' ',
      '?',
      '#',
      '@',
      ';',
      ':',
      'http:',
      'https:',
      'x',
    ];
    const references = fc.array(fc.constantFrom(...words, '//', DAEMON, 'http://b.test/'), { maxLength: 9 });
    const bases = fc.constantFrom('http://a.test', 'https://a.test', 'http://a.test/d/', 'https://a.test/../../e?q');
    const property = fc.property(bases, references, (base, parts) => {
      const location = prefixOf(base).location(trimBlanks(parts.join('')));
      const url = URL.parse(location, `http://${DAEMON}/${base}`);
      if (url?.host === DAEMON && url.protocol === 'http:') expect(url.pathname).toMatch(/^\/https?:\/\/a\.test\//);
    });
    fc.assert(property, { seed: 3986, numRuns: 5000 });
  });

  test("takes no client's credentials to another origin", async () => {
    const [other, daemon] = [await startOrigin(), await startDaemon()];
    const at = `127.0.0.1:${daemon.ports.http}`;
    const starts = ['../../../', '/../../', '/%2e%2e/%2e%2e/%2e%2e/', '/..\\..\\..\\', 'http:/', 'http:../../../'];
    const references = [...starts, `//${at}/`, `http://u@${at}/`].map((start) => `${start}${other.url}/x`);
    const home = await startByteOrigin((socket, target) => {
      const status = target.slice(1) in references ? `302 Found\r\nLocation: ${references[target.slice(1)]}` : '200 OK';
      socket.write(`HTTP/1.1 ${status}\r\nContent-Length: 0\r\n\r\n`);
    });
    const urls = references.map((_, index) => `http://${at}/${home.url}/${index}`);
    const script =
      "import sys, requests\nfor url in sys.argv[1:]: requests.get(url, headers={'Authorization': 'secret'})";
    await curl(['--location', '--header', 'Authorization: secret', ...urls]);
    await outputOf([PYTHON, '-c', script, ...urls]);
    for (const url of urls) expect((await fetch(url, { headers: { authorization: 'secret' } })).status).toBe(200);
    expect(other.requests).toEqual([]);
  });
});
