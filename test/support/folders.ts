import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';

export function pathsUnder(folder: string): string[] {
  const entries = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  return entries.map((entry) => relative(folder, join(entry.parentPath, entry.name))).sort();
}

/** A table's content whatever its files are called: "FOLDER LINE" for each line, and the path of each other file. */
export function linesUnder(folder: string): string[] {
  const lines = pathsUnder(folder).flatMap((path) => {
    if (!/(^|\/)part-/.test(path)) return [path];
    const text = readFileSync(join(folder, path), 'utf8');
    return text
      .trimEnd()
      .split('\n')
      .map((line) => `${dirname(path)} ${line}`);
  });
  return lines.sort();
}
