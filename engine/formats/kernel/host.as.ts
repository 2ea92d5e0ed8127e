// What the kernel asks its caller.

/** The caller answers by calling `describe` for the key, whose text lies between the addresses. */
export declare function meetKey(key: usize, object: i32, start: usize, end: usize): void;

/** Days since 1970, or NaN if there is no such date. */
export declare function dayNumber(year: i32, month: i32, day: i32): f64;
