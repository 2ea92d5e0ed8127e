import { appendFileSync, readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { tryParseJson } from '../../engine/support/json.ts';
import { holdsPassword } from '../../engine/support/passwords.ts';

const entriesMax = 1000;

/** What was entered, in this session and earlier ones. The file has a JSON string on each line. */
export class History {
  readonly entries: string[] = [];
  readonly #file = process.env.FRESHET_HISTORY ?? join(homedir(), '.freshet_history');

  constructor() {
    try {
      const lines = readFileSync(this.#file, 'utf8').split('\n').slice(-entriesMax);
      this.entries.push(...lines.map(tryParseJson).filter((entry) => typeof entry === 'string'));
    } catch {
      // There is no history yet.
    }
  }

  /** An entry with a password is remembered for this session only. */
  add(entry: string): void {
    if (entry.trim() === '' || entry === this.entries.at(-1)) return;
    this.entries.push(entry);
    try {
      if (!holdsPassword(entry)) appendFileSync(this.#file, `${JSON.stringify(entry)}\n`, { mode: 0o600 });
    } catch {
      // A home folder that cannot be written is no reason to refuse a statement.
    }
  }
}
