import { defaultTreeShape, type TreeShape } from '../../state/tree/range.ts';

/** Sizes that bound a step. The simulation shrinks them, so that small inputs meet every one. */
export interface Limits {
  readonly treeShape: TreeShape;
  readonly framePartBytes: number;
  /** How much of a commit's frames one record of the exchange holds. */
  readonly packBytes: number;
  /** The fewest rows in a step for which frames are left unopened, and the most that may then gather. */
  readonly deferred: { readonly rowsMin: number; readonly rowsMax: number; readonly bytesMax: number };
  /** Past these, a step commits what it has done and goes on. */
  readonly timersPerCommit: number;
  readonly rowsPerCommit: number;
  readonly restoredBytesPerCommit: number;
  /** What all of a process's partitions may hold as objects, and what it may cache as bytes. */
  readonly heapBytes: number;
  readonly cacheBytes: number;
}

export const defaultLimits: Limits = {
  treeShape: defaultTreeShape,
  // In base64, this still fits the 256 KB that SQS has always allowed.
  framePartBytes: 180_000,
  packBytes: 250_000,
  deferred: { rowsMin: 1000, rowsMax: 1_000_000, bytesMax: 8 * 2 ** 20 },
  timersPerCommit: 100_000,
  rowsPerCommit: 100_000,
  restoredBytesPerCommit: 8 * 2 ** 20,
  heapBytes: 256 * 2 ** 20,
  cacheBytes: 192 * 2 ** 20,
};
