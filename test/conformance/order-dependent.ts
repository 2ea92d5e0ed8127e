/** Queries whose table rightly depends on the order or the moment in which rows arrive, and so may differ once deployed. */
export const orderDependent: readonly { statement: string; reason: string }[] = [];
