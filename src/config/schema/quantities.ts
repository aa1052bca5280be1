import { formatDuration, formatSize, parseDuration, parseSize } from '../../model/units.js';
import { type Kind, OFF_FORMS, ON_FORMS, Refusal } from './building-blocks.js';
import { isOff, isOn } from './written.js';

/** Node's timers fire at once when asked to wait 25 days or more. */
const MAX_DURATION_MS = 24 * 86_400_000;
const MAX_COUNT = 2 ** 31 - 1;

function quantity(
  expected: string,
  pattern: string,
  parse: (text: string) => number | undefined,
  format: (amount: number) => string,
) {
  return (min: number, max: number): Kind<number> => ({
    expected,
    quotable: true,
    forms: [{ type: 'string', pattern }],
    read(text) {
      const amount = parse(text);
      if (amount === undefined || amount === Infinity) return undefined;
      if (amount < min) return new Refusal(`expected at least ${format(min)}`, amount === 0);
      return amount > max ? new Refusal(`expected at most ${format(max)}`) : amount;
    },
  });
}

const durationBetween = quantity(
  'a duration with a unit, such as 250ms, 30s or 1m30s',
  '^( *[0-9.]+ *[mMsShHdD][A-Za-z]*)+$',
  parseDuration,
  formatDuration,
);

const sizeBetween = quantity(
  'a size with a unit, such as 512B, 64KiB or 4MiB',
  '^[0-9.]+ *[bBkKmMgGtT][A-Za-z]*$',
  parseSize,
  formatSize,
);

export const duration = (minMs = 1): Kind<number> => durationBetween(minMs, MAX_DURATION_MS);

export const size = (minBytes = 1, maxBytes = 2 ** 40): Kind<number> => sizeBetween(minBytes, maxBytes);

export const count = (min: number, max = MAX_COUNT): Kind<number> => ({
  expected: max === MAX_COUNT ? `a whole number, ${min} or more` : `a whole number from ${min} to ${max}`,
  quotable: true,
  forms: [
    { type: 'integer', minimum: min, maximum: max },
    { type: 'string', pattern: '^[0-9]+$' },
  ],
  read(text) {
    // Helm prints a large number as 1e+06.
    const amount = /^\+?\d+(_\d{3})*(\.0|(\.\d+)?e\+?\d+)?$/i.test(text)
      ? Number(text.replaceAll('_', ''))
      : Number.NaN;
    return Number.isInteger(amount) && amount >= min && amount <= max ? amount : undefined;
  },
});

/** Reads as a fraction. A bare number is refused, since 10 and 0.1 could each mean a tenth. */
export const percentage = (max: number): Kind<number> => ({
  expected: `a percentage from 0% to ${max}%, such as 10%`,
  quotable: true,
  forms: [{ type: 'string', pattern: '^[0-9.]+ *%$' }, { const: 0 }],
  read(text) {
    const percent = Number(text === '0' ? 0 : /^(\d+(?:\.\d+)?) *%$/.exec(text)?.[1]);
    return percent <= max ? percent / 100 : undefined;
  },
});

export const flag: Kind<boolean> = {
  expected: 'true or false',
  quotable: true,
  forms: [...ON_FORMS, ...OFF_FORMS],
  read: (text) => (isOn(text) ? true : isOff(text) ? false : undefined),
};

export const oneOf = <const Choice extends string>(...choices: Choice[]): Kind<Choice> => ({
  expected: `one of ${choices.join(', ')}`,
  quotable: true,
  forms: [{ enum: choices }],
  read: (text) => choices.find((choice) => choice === text.toLowerCase()),
});

export const line = (expected: string): Kind<string> => ({
  expected,
  read: (text) => (/\p{Cc}/u.test(text) ? undefined : text),
});

export const filePath: Kind<string> = {
  expected: 'the path of a file',
  // Errors name paths, so a key that is pasted in place of one must stop here.
  read: (text) => (/\p{Cc}|-----BEGIN/u.test(text) ? undefined : text),
};
