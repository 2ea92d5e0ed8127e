/** The first byte of each stored value. None is ever reused. */
export const Tag = {
  null: 0,
  undefined: 1,
  false: 2,
  true: 3,
  whole: 4,
  negative: 5,
  double: 6,
  bigint: 7,
  latin1: 8,
  utf16: 9,
  bytes: 10,
  array: 11,
  map: 12,
  set: 13,
  object: 14,
  date: 15,
  int32: 16,
  /** An array whose count is followed by a Latin-1 text with its length, and then by the elements. */
  arrayWithText: 17,
  /** The next so many characters, in two bytes, of the text of the nearest array around it. */
  textPart: 18,
} as const;
