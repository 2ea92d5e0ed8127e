// The functions that card-totals.sql uses.
import { aggregateFunction, scalarFunction } from 'freshet';

export const maskCard = scalarFunction({
  parameters: ['STRING NOT NULL'],
  returns: 'STRING',
  eval: (card) => card.replace(/\d(?=.{2})/g, '*'),
});

/** The distance between the lowest value and the highest. */
export const spread = aggregateFunction({
  parameters: ['DOUBLE NOT NULL'],
  returns: 'DOUBLE',
  createAccumulator: () => ({ low: Infinity, high: -Infinity }),
  accumulate: ({ low, high }, value) => ({ low: Math.min(low, value), high: Math.max(high, value) }),
  merge: (a, b) => ({ low: Math.min(a.low, b.low), high: Math.max(a.high, b.high) }),
  getValue: ({ low, high }) => (high >= low ? high - low : null),
});
