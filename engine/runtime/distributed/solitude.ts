/** A step that is run for nothing costs about as much as this many reads of a head save. */
const costOfWrongGuess = 8;
const creditMax = 2 * costOfWrongGuess;
/** From here, it takes three heads in a row to be trusted again. Chance alone seldom gives that. */
const creditMin = -2;

/** Lambda ties no shard to a process. This guesses whether one has its partitions to itself, from how it found their heads. */
export class Solitude {
  #credit = costOfWrongGuess;

  get isLikely(): boolean {
    return this.#credit > 0;
  }

  note(wasAsLeft: boolean): void {
    const credit = this.#credit + (wasAsLeft ? 1 : -costOfWrongGuess);
    this.#credit = Math.max(creditMin, Math.min(creditMax, credit));
  }
}
