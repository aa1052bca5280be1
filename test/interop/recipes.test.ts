import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expect, test } from 'vitest';
import { startGrpcOrigin } from './programs-grpc.js';
import { awsCredentials, signedStore } from './programs-sigv4.js';
import { HOST, NODE_24, SITE, startSite, startSiteWith } from './programs-support.js';
import { outputOf, PYTHON } from './support/clients.js';

const PAGE = readFileSync('docs/programs.md', 'utf8');
const RUNNERS = {
  sh: ['recipe.sh', 'sh'],
  python: ['recipe.py', PYTHON],
  js: ['recipe.mjs', process.execPath],
  go: ['recipe.go', 'go', 'run'],
  java: ['Recipe.java', 'java'],
  php: ['recipe.php', 'php'],
  ruby: ['recipe.rb', 'ruby'],
};

/** The code under each heading of one section of the page. */
function recipesIn(section) {
  const [, ...parts] = PAGE.split('\n## ')
    .find((text) => text.startsWith(section))
    .split('\n### ');
  return parts.map((part) => {
    const [, language, code] = /```(\w+)\n(.*?)```/s.exec(part);
    return { title: part.split('\n')[0], language, code };
  });
}

function startSiteFor(title) {
  if (title.startsWith('gRPC')) return startSiteWith(startGrpcOrigin);
  if (title.includes('signs')) return startSite(signedStore('secret', new Map([['/shop/items', 'items']])));
  return startSite((request, response) => response.end(request.url.slice(1)));
}

/** Writes the recipe with the test's own addresses in it, and returns the command that runs it. */
function commandFor({ title, language, code }, site) {
  const [name, ...runner] = title === 'Node 24' ? ['recipe.mjs', NODE_24] : RUNNERS[language];
  writeFileSync(
    join(site.home, name),
    code.replaceAll('api.example.com', HOST).replaceAll(':7230', `:${site.ports.http}`),
  );
  symlinkSync(resolve('node_modules'), join(site.home, 'node_modules'));
  return [...runner, name];
}

async function expectWarm(recipe, run) {
  const site = await startSiteFor(recipe.title);
  await site.expectNoHandshake(async () => expect((await run(site, commandFor(recipe, site))).trim()).toBe('items'));
  expect(await site.pool(SITE)).toMatchObject({ requests: 2, warmRequests: 1 });
}

test.each(recipesIn('Recipes'))('the recipe for $title gets a warm call under warmline run', async (recipe) => {
  // Go would build its standard library afresh for a new home.
  const env = recipe.language === 'go' ? { GOCACHE: (await outputOf(['go', 'env', 'GOCACHE'])).trim() } : {};
  await expectWarm(recipe, (site, command) => site.run(command, env));
});

test.each(recipesIn('SDKs that ignore'))('the recipe for $title gets a warm call with no variables', (recipe) =>
  expectWarm(recipe, (site, command) => outputOf(site.asUser(command, awsCredentials('secret')))),
);
