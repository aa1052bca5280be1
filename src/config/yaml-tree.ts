import { isAlias, isMap, isScalar, isSeq, LineCounter, type ParsedNode, parseAllDocuments, type YAMLMap } from 'yaml';
import type { Findings } from './findings.js';
import { isMapping, type KeyPath, type Mapping } from './schema/written.js';
import { UNDECODABLE } from './text-file.js';
import { explainSyntax, maskVariables, NO_BREAK_SPACE, QUOTE_A_STAR, unmaskVariables } from './yaml-syntax.js';

const MAX_VALUES = 500_000;
const MAX_DEPTH = 32;

/**
 * A YAML or JSON file as mappings, lists and text, with the place of each key. Scalars stay as they were spelled, so
 * that `0600` and `1.10` keep their zeros.
 */
export class YamlTree {
  /** Undefined where the file holds nothing but comments. */
  readonly root: unknown;
  readonly #lines = new LineCounter();
  readonly #offsets = new Map<unknown, Map<PropertyKey, number>>();
  readonly #anchors = new Map<string, { value: unknown; count: number }>();
  #valueCount = 0;

  constructor(
    private readonly file: string,
    source: string,
    private readonly findings: Findings,
  ) {
    const options = { lineCounter: this.#lines, prettyErrors: false, uniqueKeys: false };
    const documents = parseAllDocuments(maskVariables(source), options);
    for (const { errors, warnings } of 'empty' in documents ? [documents] : documents) {
      // Errors after the first mostly follow from it.
      const error = errors[0] ?? warnings.find(({ code }) => code === 'TAG_RESOLVE_FAILED');
      if (error) this.#stop([], explainSyntax(error.code, source, error.pos[0]), error.pos[0]);
    }
    const [first, second] = documents.filter(({ contents }) => contents && !isNull(contents));
    if (second) this.#stop([], 'expected one YAML document, and a second starts here', second.range[0]);
    this.root = this.#read(first?.contents ?? null, []);
  }

  /** `file:line:column` of the key at `path`, or of the nearest one above it that the file has. */
  placeOf(path: KeyPath): string {
    let offset = 0;
    let value = this.root;
    for (const key of path) {
      const found = this.#offsets.get(value)?.get(key);
      if (found === undefined) break;
      offset = found;
      value = (value as Record<PropertyKey, unknown>)[key];
    }
    return this.#placeAt(offset);
  }

  #placeAt(offset: number): string {
    const { line, col } = this.#lines.linePos(offset);
    return `${this.file}:${Math.max(line, 1)}:${Math.max(col, 1)}`;
  }

  #stop(path: KeyPath, text: string, offset: number): never {
    this.findings.mistake(path, text, this.#placeAt(offset));
    throw this.findings.error();
  }

  #read(node: ParsedNode | null, path: KeyPath): unknown {
    if (!node) return undefined;
    const [offset] = node.range;
    if (path.length > MAX_DEPTH) this.#stop([], `nested more than ${MAX_DEPTH} deep`, offset);
    if (isAlias(node)) {
      const anchor = this.#anchors.get(node.source) ?? this.#stop(path, QUOTE_A_STAR, offset);
      this.#valueCount += anchor.count;
      if (this.#valueCount > MAX_VALUES) this.#stop(path, `aliases expand to more than ${MAX_VALUES} values`, offset);
      return anchor.value;
    }
    const countBefore = this.#valueCount++;
    let value: unknown;
    if (isMap(node)) value = this.#readMapping(node, path);
    else if (isSeq(node)) {
      value = node.items.map((item, i) => this.#read(item, [...path, i]));
      this.#offsets.set(value, new Map(node.items.map((item, i) => [i, item.range?.[0] ?? offset])));
    } else if (!isNull(node)) {
      if (node.source.includes(UNDECODABLE)) this.#stop(path, 'not valid UTF-8; save the file as UTF-8', offset);
      if (node.type === 'PLAIN' && /^\u00a0|^[\w-]*[:-]\u00a0/.test(node.source))
        this.#stop(path, NO_BREAK_SPACE, offset);
      value = unmaskVariables(node.source);
    }
    if (node.anchor) this.#anchors.set(node.anchor, { value, count: this.#valueCount - countBefore });
    return value;
  }

  #readMapping(node: YAMLMap.Parsed, path: KeyPath): Mapping {
    const mapping: Mapping = Object.create(null);
    const offsets = new Map<PropertyKey, number>();
    const merged: unknown[] = [];
    for (const pair of node.items) {
      const [offset] = (pair.key ?? node).range;
      const key = this.#read(pair.key, path);
      if (typeof key !== 'string') this.#stop(path, 'expected text as a key', offset);
      if (key === '<<') {
        const sources = [this.#read(pair.value, path)].flat();
        if (!sources.every(isMapping)) this.#stop(path, 'expected a mapping, or a list of them, after <<', offset);
        for (const source of sources) merged.push(source);
        continue;
      }
      const earlier = offsets.get(key);
      if (earlier !== undefined) {
        this.#stop([...path, key], `duplicate key; it is also on line ${this.#lines.linePos(earlier).line}`, offset);
      }
      offsets.set(key, offset);
      mapping[key] = this.#read(pair.value, [...path, key]);
    }
    for (const source of merged) {
      for (const [key, offset] of this.#offsets.get(source) ?? []) {
        if (offsets.has(key)) continue;
        offsets.set(key, offset);
        mapping[key as string] = (source as Mapping)[key as string];
      }
    }
    this.#offsets.set(mapping, offsets);
    return mapping;
  }
}

const isNull = (node: ParsedNode): boolean => isScalar(node) && node.value === null;
