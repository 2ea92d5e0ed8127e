// What the kernel that writes Parquet and its caller agree on. Both compilers read this file, so it holds only constants.

/** As in Parquet's Java writer, a column whose distinct values take more has no dictionary. */
export const dictionaryBytesMax = 1 << 20;
export const dictionaryCountMax = 1 << 17;
