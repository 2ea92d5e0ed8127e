import { nearest } from '../support/errors.ts';

const listedMax = 12;

/** A hint for a name that was not found: the nearest one, or else those that there are. */
export function suggest(name: string, candidates: Iterable<string>, plural: string): string {
  const names = [...new Set(candidates)];
  const otherCase = names.find((other) => other.toLowerCase() === name.toLowerCase());
  if (otherCase !== undefined) return `Did you mean ${otherCase}? Letter case counts in names.`;
  const meant = nearest(name, names);
  if (meant !== undefined) return `Did you mean ${meant}?`;
  if (names.length === 0) return `There are no ${plural} here.`;
  const rest = names.length > listedMax ? ` and ${names.length - listedMax} more` : '';
  return `The ${plural} are: ${names.slice(0, listedMax).join(', ')}${rest}.`;
}
