// What the kernel and its caller agree on. Both compilers read this file, so it holds only constants.

// The kernel writes a tape: for each record a header, and then a cell for each value that is read.
//   header  where the record starts (i32), and the lines passed before it (i32)
//   cell    a number (f64) or where a text starts and ends (two i32), its tag (i32), and for a timestamp
//           the nanoseconds past its millisecond (i32)
export const cellBytes = 16;
export const tapeBytes = 65_536;

export const absentTag = 0;
export const nullTag = 1;
/** The cell holds a number, or the bounds of an ASCII string with no escapes. */
export const readyTag = 2;
/** The cell holds the bounds of a well-formed value, which the caller has to read. */
export const deferredTag = 3;

// What to do with the value of a key.
export const giveUpKind = 0;
/** The argument is 0, or the id under which an object's keys are learnt, which makes passing it quicker. */
export const unreadKind = 1;
// The kernel relies on the order of those from here on.
export const stringKind = 2;
/** The argument is how many digits are sure to fit, up to eight, and the limit its largest size. */
export const integerKind = 3;
/** The argument is a decimal's scale, or -1 for a double, and the limit a decimal's largest size unscaled. */
export const fractionKind = 4;
export const timestampKind = 5;
export const instantKind = 6;
export const booleanKind = 7;
export const dateKind = 8;
export const deferredKind = 9;
/** The argument is the object's id, and the limit the least that the weights of its keys must add up to. */
export const objectKind = 10;

/** The kernel reads 16 bytes at a time, and may look a whole key ahead. */
export const keyBytesMax = 1024;
export const inputPaddingBytes = keyBytesMax + 64;
