// The instrumented code reads and writes this object.
globalThis.__stryker__ ??= {};
const switches = globalThis.__stryker__;

/** Runs with no mutant, and gives how often the place of each was reached. */
export async function coverageOf(action) {
  switches.currentTestId = 'run';
  try {
    await action();
    return switches.mutantCoverage?.perTest.run ?? {};
  } finally {
    delete switches.mutantCoverage?.perTest.run;
    switches.currentTestId = undefined;
  }
}

/** Whether the action fails under the mutant. A loop that does not end is broken off, and counts as a failure. */
export async function failsUnder({ id, hits }, action) {
  Object.assign(switches, { activeMutant: id, hitCount: 0, hitLimit: 200 * hits + 2000 });
  try {
    await action();
    return switches.hitCount > switches.hitLimit;
  } catch {
    return true;
  } finally {
    switches.activeMutant = undefined;
  }
}
