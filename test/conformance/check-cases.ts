import { cpSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import type { SqlRunner } from '../support/sql.ts';
import { departures } from './departures.ts';
import { reasonFor } from './refusals.ts';
import { type CaseFile, comparable, dataFolder, type Result } from './suite.ts';

/**
 * Declares a test for each statement of a file. They run in order, in one session, in a fresh folder that holds
 * `data`. `newRunner` decides how jobs are planned and where they run.
 */
export function checkCases({ name, ordered, entries }: CaseFile, newRunner: () => SqlRunner): void {
  describe(name, () => {
    const home = process.cwd();
    let folder: string;
    let runner: SqlRunner;
    beforeAll(() => {
      folder = mkdtempSync(join(tmpdir(), 'freshet-conformance-'));
      cpSync(dataFolder, join(folder, 'data'), { recursive: true });
      process.chdir(folder);
      runner = newRunner();
    });
    afterAll(() => {
      process.chdir(home);
      rmSync(folder, { recursive: true });
    });

    for (const entry of entries) {
      test(entry.sql.replace(/\s+/g, ' ').slice(0, 200), async () => {
        const departure = departures.find(({ statement }) => entry.sql.includes(statement));
        if (departure) {
          const expected = 'rows' in departure ? departure.rows : await runner.rows(departure.sameAs);
          if ('sameAs' in departure) expect(expected).not.toEqual([]);
          expect(await runner.rows(entry.sql)).toEqual(expected);
        } else if (entry.error !== undefined) {
          const refusal = await runner.refusal(entry.sql);
          expect(refusal).toContain(reasonFor(name, entry, refusal));
        } else {
          const result = await runner.run(entry.sql);
          expect(result && comparable(result, ordered)).toEqual(entry.columns && comparable(entry as Result, ordered));
        }
      });
    }
  });
}
