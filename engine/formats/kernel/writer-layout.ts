// What the kernel that writes JSON and CSV and its caller agree on. Both compilers read this file, so it holds only constants.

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
/** The argument's bytes are the delimiter, the quote, the escape character and the highest character that needs quotes. */
export const csvKind = 5;
export const booleanKind = 6;
export const integerKind = 7;
/** For these three, the argument is the scale. They keep the zeros at the end, drop them, or drop them for an exponent. */
export const plainDecimalKind = 8;
export const trimmedDecimalKind = 9;
export const strippedDecimalKind = 10;
export const doubleKind = 11;
export const dateKind = 12;
/** For these two, the argument is the character between date and time. */
export const timestampKind = 13;
export const instantKind = 14;

/** The kernel reads and writes up to this far past what it needs. */
export const spareBytes = 64;

/** Flink quotes a longer text in CSV. */
export const unquotedLengthMax = 24;
