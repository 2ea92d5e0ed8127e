// What the kernel and its caller agree on. Both compilers read this file, so it holds only constants.

// A node is a column that the kernel fills. For each value it has a byte of flags, and a slot of eight bytes with a
// number (f64) or with bounds (two i32). A timestamp also has the nanoseconds past its millisecond (i32).
export const slotBytes = 8;
export const nanosBytes = 4;

// The first three are those of a column. The last marks a value that came, and is NULL or left to the caller.
export const presentFlag = 1;
export const beyondAsciiFlag = 2;
export const wideFlag = 4;
export const seenFlag = 8;

// A value that is left to the caller is noted as four i32: its node, its index there, and its bounds in the input.
export const deferredWords = 4;

// The kinds of nodes. The kernel relies on their order.
export const stringKind = 0;
/** The argument is how many digits are sure to fit, up to eight, and the limit its largest size. */
export const integerKind = 1;
/** That of a BIGINT, which is the only integer that may be larger still. */
export const bigintLimit = 1e15;
/**
 * The argument is a decimal's scale, and the limit its largest size unscaled. Or it is one of the two below, and the
 * limit is 1 if a number may be rounded with no report.
 */
export const fractionKind = 2;
export const doubleScale = -1;
export const floatScale = -2;
/** For these two, the argument is 1 if the column holds nanoseconds. */
export const timestampKind = 3;
export const instantKind = 4;
export const dateKind = 5;
export const booleanKind = 6;
/** Every value is left to the caller. */
export const deferredKind = 7;
/** The argument is the object's id, and the limit the least that the weights of its keys must add up to. */
export const objectKind = 8;
/** The next node has the elements. */
export const arrayKind = 9;
/** The next node has the keys, and the one after it the values. */
export const mapKind = 10;

// What stands in the place of a node for a key of JSON.
export const giveUp = 0;
export const unread = -1;

/** The kernel reads 16 bytes at a time, and may look a whole key ahead. */
export const keyBytesMax = 1024;
export const inputPaddingBytes = keyBytesMax + 64;
