import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ConfigError } from '../../src/config/config-error.js';
import { configFrom, loadConfig } from '../../src/config/load.js';
import { tempDir } from '../support/files.js';
import { errorOf, load, mistakes, variable } from './support.js';

const CLEAN = `limits:
  maxHeaderBytes: 32KiB
origins:
  - match: https://api.example.com
    pool:
      idleTimeout: 30s
`;
const AS_OBJECT = {
  limits: { maxHeaderBytes: '32KiB' },
  origins: [{ match: 'https://api.example.com', pool: { idleTimeout: '30s' } }],
};
const meaning = (source) => ({ ...load(source), files: [] });

test.each([
  ['a byte-order mark', `\ufeff${CLEAN}`],
  ['CRLF', CLEAN.replaceAll('\n', '\r\n')],
  ['CR', CLEAN.replaceAll('\n', '\r')],
  ['UTF-16LE', Buffer.from(`\ufeff${CLEAN}`, 'utf16le')],
  ['UTF-16BE', Buffer.from(`\ufeff${CLEAN}`, 'utf16le').swap16()],
  ['UTF-16 with no mark', Buffer.from(CLEAN, 'utf16le')],
  ['a Latin-1 comment', Buffer.from(`# café\n${CLEAN}`, 'latin1')],
  ['document markers', `---\n${CLEAN}---\n# nothing more\n`],
  ['empty sections', `${CLEAN}dns:\ndefaults:\n  pool:\n  tls:\n  auth:\naccess:\nlog:\n  level:\n`],
  ['loose units', CLEAN.replace('32KiB', '32kb').replace('30s', '30 s')],
  ['a loose match', CLEAN.replace('https://api.example.com', 'HTTPS://API.Example.com.:443/')],
  ['JSON with tabs', JSON.stringify({ $schema: 'warmline.schema.json', ...AS_OBJECT }, null, '\t')],
  ['an anchor', `x-p: &p { idleTimeout: 30s }\n${CLEAN.replace(/pool:.*/s, 'pool: *p')}`],
  [
    'merge keys',
    `x-a: &a { idleTimeout: 30s }\nx-b: &b { idleTimeout: 1s }\n${CLEAN.replace(/idle.*/, '<<: [*a, *b]')}`,
  ],
  ['a key before its merge', `x-a: &a { idleTimeout: 1s }\n${CLEAN}      <<: *a\n`],
  ['an unquoted variable in braces', CLEAN.replace(/pool:.*/s, `pool: { idleTimeout: ${variable('IDLE:-30s')} }`)],
])('a file with %s means the same as a clean one', (_, source) => {
  expect(meaning(source)).toEqual(configFrom(AS_OBJECT));
});

test.each(['', '# nothing\n', '---\n', '\ufeff\r\n'])(
  '%j is the defaults at start, and refused on reload',
  (source) => {
    expect(meaning(source)).toEqual(loadConfig(undefined, {}));
    expect(mistakes(source, { reloading: true })).toContain('the file is empty');
  },
);

test('hundreds of entries may share one anchor', () => {
  const entries = Array.from({ length: 300 }, (_, i) => `  - { match: h${i}.test, pool: *p }\n`);
  const { origins } = load(`x-p: &p { minIdle: 2 }\norigins:\n${entries.join('')}`);
  expect(origins.filter(({ settings }) => settings.pool.minIdle === 2)).toHaveLength(300);
});

const BOMB = Array.from({ length: 12 }, (_, i) => `x-${i}: &a${i} [${Array(9).fill(i ? `*a${i - 1}` : 'x')}]`);

test.each([
  ['log:\n  level: info\n  level: warn', 'warmline.yaml:3:3: log.level: duplicate key; it is also on line 2'],
  ['log:\n\tlevel: info', 'warmline.yaml:2:1: not valid YAML: a tab is used to indent'],
  ['log: {}\n---\ndns: {}', 'warmline.yaml:2:1: expected one YAML document'],
  ['origins:\n  - match: *.example.com', 'warmline.yaml:2:12: origins[0].match: no anchor has this name; text that'],
  ['log:\n\u00a0\u00a0level: info', 'warmline.yaml:2:1: a no-break space'],
  ['log:\n  level:\u00a0info\n  access: true', 'a no-break space'],
  ['```yaml\nlog: {}\n```', 'lines of Markdown'],
  ['// mine\n{\n  "log": {}\n}', 'a comment starts with #'],
  ['log: &a [*a]', 'no anchor has this name'],
  ['log: { <<: 3 }', 'expected a mapping, or a list of them, after <<'],
  ['- match: a.test', 'warmline.yaml:1:1: expected a mapping of settings'],
  ['origins:\n  match: a.test', 'warmline.yaml:1:1: origins: expected a list'],
  [BOMB.join('\n'), 'aliases expand to more than'],
  [`log: ${'['.repeat(50)}${']'.repeat(50)}`, 'nested more than'],
  [`log: ${'['.repeat(20_000)}`, 'not valid YAML'],
  [Buffer.from('warmFrom: café', 'latin1'), 'warmline.yaml:1:11: warmFrom: not valid UTF-8'],
  [Buffer.from([0x1f, 0x8b, 8, 0, 0]), 'not text in UTF-8 or UTF-16'],
  ['__proto__: { log: { level: warn } }', 'unknown key'],
])('broken file %# is refused with its place and cause', (source, expected) => {
  expect(mistakes(source)).toContain(expected);
});

test('each mistake gets a line with its place, key and what was expected', () => {
  const source = 'defaults:\n  timeouts:\n    connect: 30\norigins:\n  - pool: { minIdel: 1 }\n    maxQueued: 3\n';
  expect(mistakes(source).split('\n')).toEqual([
    'warmline.yaml:3:5: defaults.timeouts.connect: expected a duration with a unit, such as 250ms, 30s or 1m30s, or off; found "30"',
    expect.stringMatching(/^warmline.yaml:5:5: origins\[0\].match: expected an origin or a host.*found nothing$/),
    'warmline.yaml:5:13: origins[0].pool.minIdel: unknown key; did you mean "minIdle"?',
    'warmline.yaml:6:5: origins[0].maxQueued: unknown key; it belongs under "pool"',
  ]);
});

test.each([
  'defaults: { proxy: "ftp://u:hunter2@p.test" }',
  'defaults: { proxy: "http://u:hunter2%@p.test" }',
  'defaults: { auth: { basic: { username: u, password: hunter2 } } }',
  'defaults: { auth: hunter2 }',
  'defaults: { headers: { request: { set: { Authorization Bearer hunter2 } } } }',
  'defaults: { headers: { request: { set: { x-key:hunter2 } } } }',
  'defaults: { headers: { request: { set: { a: "hunter2\\r\\nb: c" } } } }',
  'origins: [{ match: "https://u:hunter2@a.test" }]',
  'a: "hunter2',
  'a: *hunter2',
  'a: !hunter2 b',
  'a: b: hunter2',
  'a: "x" hunter2',
  `limits: { maxQueued: ${variable('SECRET')} }`,
  `access: { tokens: [{ caller: a, tokenFile: ${variable('SECRET')} }] }`,
])('the error for %s does not repeat the secret', (source) => {
  expect(mistakes(source, { env: { SECRET: 'hunter2' } })).not.toContain('hunter2');
});

test('an unreadable file is named, and listed for the watcher', () => {
  const dir = tempDir();
  const error = errorOf(() => loadConfig(`${dir}/none.yaml`, {}));
  expect(error.message).toBe(`${dir}/none.yaml: cannot read the configuration: no such file`);
  expect(error.files).toEqual([`${dir}/none.yaml`]);
  expect(errorOf(() => loadConfig(dir, {})).message).toContain('it is a folder');
});

test('a damaged file is either loaded or refused with a ConfigError', () => {
  const piece = fc.constantFrom(
    ...'{}[]:,-?&*!|>"\'#%\t\n ',
    '<<: ',
    '&a ',
    '*a',
    '---\n',
    '? ',
    '!!set ',
    '!!omap ',
    '${',
  );
  const edits = fc.array(fc.tuple(fc.nat(CLEAN.length), fc.nat(8), piece), { minLength: 1, maxLength: 4 });
  const property = fc.property(edits, (list) => {
    const source = list.reduce((text, [at, cut, added]) => text.slice(0, at) + added + text.slice(at + cut), CLEAN);
    try {
      expect(load(source).origins).toBeInstanceOf(Array);
    } catch (error) {
      expect(error).toBeInstanceOf(ConfigError);
      expect(error.message).toMatch(/^\S+warmline.yaml:\d+:\d+: /);
    }
  });
  fc.assert(property, { seed: 7230, numRuns: 400 });
});
