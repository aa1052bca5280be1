export type Variables = Record<string, string>;

const lines =
  (line: (name: string, value: string) => string) =>
  (variables: Variables): string =>
    Object.entries(variables)
      .map(([name, value]) => `${line(name, value)}\n`)
      .join('');

/** Readers of dotenv files disagree on escapes, so a value takes the first form in which it needs none. */
function dotenvValue(value: string): string {
  if (/^[\w@%+=:,./-]*$/.test(value)) return value;
  if (!/['\\\n]/.test(value)) return `'${value}'`;
  return `"${value.replace(/["\\$`]/g, '\\$&').replaceAll('\n', '\\n')}"`;
}

export const FORMATS = {
  sh: lines((name, value) => `export ${name}='${value.replaceAll("'", "'\\''")}'`),
  // The semicolon keeps lines apart in `eval (warmline env --format fish)`, which joins them with spaces.
  fish: lines((name, value) => `set -gx ${name} '${value.replace(/['\\]/g, '\\$&')}';`),
  dotenv: lines((name, value) => `${name}=${dotenvValue(value)}`),
  json: (variables: Variables): string => `${JSON.stringify(variables, null, 2)}\n`,
};

export const FORMAT_NAMES = Object.keys(FORMATS);
