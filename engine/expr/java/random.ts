const multiplier = 0x5deece66dn;

/** The generator that java.util.Random specifies, so that a seed gives Flink's numbers. */
export class JavaRandom {
  #state: bigint;

  constructor(seed: number) {
    this.#state = BigInt.asUintN(48, BigInt(seed) ^ multiplier);
  }

  nextDouble(): number {
    return (this.#next(26) * 2 ** 27 + this.#next(27)) / 2 ** 53;
  }

  nextInt(bound: number): number {
    if ((bound & (bound - 1)) === 0) return Math.floor((bound * this.#next(31)) / 2 ** 31);
    for (;;) {
      const bits = this.#next(31);
      // The last, partial run of `bound` numbers would favour small results.
      if (bits - (bits % bound) + bound <= 2 ** 31) return bits % bound;
    }
  }

  #next(bits: number): number {
    this.#state = BigInt.asUintN(48, this.#state * multiplier + 11n);
    return Number(this.#state >> BigInt(48 - bits));
  }
}
