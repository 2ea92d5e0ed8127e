// What the kernel that writes JSON and its caller agree on. Both compilers read this file, so it holds only constants.

/** A node is a column to write. Nodes lie in one array, each before those that it holds, as so many i32 each. */
export const nodeWords = 9;

// The kinds of nodes. Those from `booleanKind` on have a number (f64) for each value, and leave NaN to the caller.
/** Every value is left to the caller. */
export const deferredKind = 0;
export const textKind = 1;
/** The argument is 1 if fields that are NULL are left out. */
export const objectKind = 2;
export const arrayKind = 3;
/** The next node has the keys, and the one after it the values. */
export const mapKind = 4;
export const booleanKind = 5;
export const integerKind = 6;
/** For these two, the argument is the scale. The first has all its places, and the second no zeros at the end. */
export const plainDecimalKind = 7;
export const strippedDecimalKind = 8;
export const doubleKind = 9;
export const dateKind = 10;
/** For these two, the argument is the character between date and time. */
export const timestampKind = 11;
export const instantKind = 12;

/** The kernel reads and writes up to this far past what it needs. */
export const spareBytes = 64;
