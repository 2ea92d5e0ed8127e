// What the kernel asks its caller.

/** The caller answers by calling `describeKey` for the key, whose text lies between the addresses. */
export declare function meetKey(key: usize, object: i32, start: usize, end: usize): void;

/** Has the caller read a record's deferred values. It gives false to give the record up. */
export declare function readDeferred(notes: usize, count: i32, linesBefore: i32): bool;

/** Days since 1970, or NaN if there is no such date. */
export declare function dayNumber(year: i32, month: i32, day: i32): f64;
