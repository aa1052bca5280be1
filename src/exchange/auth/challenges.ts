export interface Challenge {
  /** Lower case, as are the parameters' names. */
  readonly scheme: string;
  readonly parameters: Map<string, string>;
}

const ITEM = /[\s,]*([^\s,="]+)(?:\s*=+\s*(?:"((?:[^"\\]|\\.)*)"|([^\s,"]*)))?/y;

/** Reads a `WWW-Authenticate` value, which may hold several challenges. It stops at what it cannot read. */
export function parseChallenges(value: string): Challenge[] {
  const challenges: Challenge[] = [];
  ITEM.lastIndex = 0;
  for (let item = ITEM.exec(value); item; item = ITEM.exec(value)) {
    const [, name = '', quoted, bare] = item;
    const parameter = quoted?.replace(/\\(.)/g, '$1') ?? bare;
    if (parameter === undefined) challenges.push({ scheme: name.toLowerCase(), parameters: new Map() });
    else challenges.at(-1)?.parameters.set(name.toLowerCase(), parameter);
  }
  return challenges;
}
