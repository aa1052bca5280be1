import { chromium } from 'playwright-core';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { statusPage } from '../../src/gateway/admin/status-page/page.js';
import { startDaemon } from '../support/daemon.js';
import { startOrigin } from '../support/origin.js';
import { failingPool, poolStatus, poolsStatus } from '../telemetry/support/observed.js';

let browser;

beforeAll(async () => {
  browser = await chromium.launch({ executablePath: '/usr/bin/chromium' });
});
afterAll(() => browser?.close());

/** `problems` collects script errors, and what the content security policy refused. */
async function open(url, options) {
  const page = await browser.newPage(options);
  onTestFinished(() => page.close());
  const problems = [];
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('console', (message) => message.type() === 'error' && problems.push(message.text()));
  await page.goto(url);
  await page.getByText('Live', { exact: true }).waitFor();
  return { page, problems };
}

/** The page under a prefix, as `kubectl proxy` serves it, showing whatever `source.pools` holds. */
async function openWith(source, options) {
  const { html, contentSecurityPolicy } = statusPage();
  const server = await startOrigin(({ url }, response) => {
    if (url === '/proxy/v1/pools' && source.pools)
      return response.end(JSON.stringify(poolsStatus(source.pools, source.callers)));
    if (url !== '/proxy/') return response.writeHead(503).end('{"kind":"Status"}');
    response
      .writeHead(200, { 'content-type': 'text/html', 'content-security-policy': contentSecurityPolicy })
      .end(html);
  });
  return open(`${server.url}/proxy/`, options);
}

const names = (page) => page.locator('.name').allTextContents();

test("follows a daemon's traffic without a reload", async () => {
  const daemon = await startDaemon({ defaults: { pool: { keepWarmFor: 'off' } } });
  const origin = await startOrigin(({ url }, response) => {
    response.setHeader('Keep-Alive', 'timeout=50');
    response.setHeader('Connection', url === '/last' ? 'close' : 'keep-alive').end();
  });
  const { page, problems } = await open(`http://127.0.0.1:${daemon.ports.admin}/`);
  await page.getByText('No pools yet').waitFor();
  for (const path of ['/', '/last', '/', '/']) await daemon.send(origin.url + path);
  const row = page.locator('tbody', { hasText: origin.url });
  for (const text of ['0 leased', '1 idle', '50%', '50 s', 'announced', 'not_reusable 1']) {
    await row.getByText(text, { exact: true }).first().waitFor();
  }
  expect(await row.locator('path.cold').getAttribute('d')).not.toBe('');
  await row.getByRole('button').click();
  await row.getByText('The response ruled out reuse').waitFor();
  expect(problems).toEqual([]);
});

test('puts a failing origin first, and says what is wrong and who holds the most', async () => {
  const pools = [poolStatus('https://busy.test', { queued: 1 }), failingPool('https://dead.test')];
  const { page, problems } = await openWith({ pools, callers: [{ caller: 'shop/web', connections: 12, bytes: 2048 }] });
  expect(await names(page)).toEqual(['https://dead.test', 'https://busy.test']);
  const row = page.locator('tbody').first();
  const folded = await row.innerText();
  const facts = [
    '40 failed',
    '2 opaque tunnels',
    'default',
    'next call in 41 s',
    'Breaker open',
    'Cannot connect.',
    '12 s spent',
  ];
  expect(facts.filter((fact) => !folded.includes(fact))).toEqual([]);
  expect(folded).not.toContain('configured');
  await row.getByRole('button').click();
  expect(await row.innerText()).toMatch(/Its breaker is open.*every 1 min.*destination_unavailable 35/s);
  expect(await page.locator('#failures').innerText()).toMatch(/^40\s+1 origin failing/);
  expect(await page.locator('#callers').innerText()).toMatch(/shop\/web\s+12 connections · 2 KiB/);
  expect(problems).toEqual([]);
});

test('pages, filters and sorts thousands of origins', async () => {
  const pools = Array.from({ length: 4000 }, (_, i) => poolStatus(`https://host-${i}.test`, { requests: 200 + i }));
  pools[7].queued = 3;
  pools[9].closed = { error: 2 };
  const { page, problems } = await openWith({ pools });
  expect(await names(page)).toHaveLength(50);
  expect((await names(page)).slice(0, 2)).toEqual(['https://host-7.test', 'https://host-3999.test']);
  await page.getByText('Next').click();
  expect(await page.locator('#count').textContent()).toBe('51–100 of 4,000');
  await page.getByLabel('Order').selectOption('closes');
  expect((await names(page))[0]).toBe('https://host-9.test');
  await page.getByLabel('Filter origins').fill('HOST-1234');
  expect(await names(page)).toEqual(['https://host-1234.test']);
  await page.getByLabel('Filter origins').fill('nothing');
  await page.getByText('No origin matches').waitFor();
  expect(problems).toEqual([]);
});

test('says when the daemon is gone, keeps the last figures, and recovers', async () => {
  const source = { pools: [poolStatus('https://before.test')] };
  const { page } = await openWith(source);
  source.pools = undefined;
  await page.getByText('The daemon is not answering').waitFor();
  expect(await names(page)).toEqual(['https://before.test']);
  source.pools = [poolStatus('https://after.test')];
  await page.getByRole('alert').waitFor({ state: 'hidden' });
  expect(await names(page)).toEqual(['https://after.test']);
});

test.each([
  ['light', 1280, 'rgb(246, 245, 242)'],
  ['dark', 360, 'rgb(17, 19, 22)'],
])('in %s at %i pixels, any name stays text and nothing scrolls sideways', async (colorScheme, width, background) => {
  const origin = `https://<img src=x>${'a'.repeat(200)}.test`;
  const closed = { incomplete_exchange: 123_456, validation_failed: 9, ttl: 1 };
  const pools = [{ ...failingPool(origin, Date.now(), origin), closed }];
  const callers = [{ caller: origin, connections: 1, bytes: 0 }];
  const { page, problems } = await openWith({ pools, callers }, { colorScheme, viewport: { width, height: 800 } });
  await page.locator('.name').click();
  expect(await names(page)).toEqual([origin]);
  expect(await page.locator('img').count()).toBe(0);
  const seen = await page.evaluate(() => [
    document.documentElement.scrollWidth,
    getComputedStyle(document.body).backgroundColor,
  ]);
  expect(seen).toEqual([width, background]);
  expect(problems).toEqual([]);
});
