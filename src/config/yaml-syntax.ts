import type { ErrorCode } from 'yaml';

export const QUOTE_A_STAR = 'no anchor has this name; text that starts with * needs quotes, as in "*.example.com"';

export const NO_BREAK_SPACE = 'a no-break space stands where a plain space belongs';

const QUOTE_IT = 'text that starts with a special character needs quotes';
const COLON = 'expected one "key: value" to a line; check the indentation, and quote text that holds ": "';

// The parser's own messages quote the source, which may hold a secret.
const EXPLANATIONS: Partial<Record<ErrorCode, string>> = {
  BAD_ALIAS: QUOTE_A_STAR,
  BAD_DQ_ESCAPE: 'unknown backslash escape in double quotes; use single quotes',
  BAD_INDENT: 'the indentation does not line up, or a bracket is left open',
  BAD_SCALAR_START: QUOTE_IT,
  BLOCK_AS_IMPLICIT_KEY: COLON,
  BLOCK_IN_FLOW: 'expected a comma or a closing bracket',
  MISSING_CHAR: 'a quote, bracket, comma, colon or space is missing',
  MULTILINE_IMPLICIT_KEY: COLON,
  TAB_AS_INDENT: 'a tab is used to indent; use spaces',
  TAG_RESOLVE_FAILED: `unknown tag; ${QUOTE_IT}`,
  UNEXPECTED_TOKEN: 'unexpected text; check the indentation, quotes and brackets',
};

/** What pasting from a web page or another format leaves in a line. */
const STRAYS: [RegExp, string][] = [
  [/^ *\u00a0|[:-]\u00a0/, NO_BREAK_SPACE],
  [/^\s*```/, 'remove the ``` lines of Markdown'],
  [/^\s*\/[/*]/, 'a comment starts with #'],
  [/\ufffd/, 'save the file as UTF-8'],
];

export function explainSyntax(code: ErrorCode, source: string, offset: number): string {
  const [line = ''] = source.slice(source.lastIndexOf('\n', offset - 1) + 1).split('\n', 1);
  const stray = STRAYS.find(([pattern]) => pattern.test(line))?.[1];
  return `not valid YAML: ${stray ?? EXPLANATIONS[code] ?? code.toLowerCase().replaceAll('_', ' ')}`;
}

// Between { } or [ ], YAML takes the braces of an unquoted ${NAME} for its own. Two noncharacters stand in for them
// while it parses, which moves no column.
export const maskVariables = (source: string): string =>
  source.replace(/\$\{(\w+(?::-[^{}\s"']{0,256})?)\}/g, '$\ufdd0$1\ufdd1');

export const unmaskVariables = (text: string): string => text.replaceAll('\ufdd0', '{').replaceAll('\ufdd1', '}');
