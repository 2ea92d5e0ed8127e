// All of 'freshet' that a script's file of code can import. It loads nothing of the engine.
import type { CustomConnector, CustomFormat } from '../types/custom.ts';

export { aggregateFunction, asyncScalarFunction, scalarFunction, tableFunction } from './table/functions.ts';

/** Gives the connector back, with its options known to the compiler. Name it with `registerConnector` or CREATE CONNECTOR. */
export function defineConnector<Required extends string = never, Optional extends string = never, Position = unknown>(
  connector: CustomConnector<Required, Optional, Position>,
): CustomConnector<Required, Optional, Position> {
  return connector;
}

/** Gives the format back, with its options known to the compiler. Name it with `registerFormat` or CREATE FORMAT. */
export function defineFormat<Required extends string = never, Optional extends string = never>(
  format: CustomFormat<Required, Optional>,
): CustomFormat<Required, Optional> {
  return format;
}
