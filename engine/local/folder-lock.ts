import { link, mkdir, readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { codeOf, fileFailure } from '../connectors/filesystem/local-files.ts';
import { FreshetError } from '../types/errors.ts';

/** Folders that this process holds. A lock with our own id and not among them is from an earlier process. */
const held = new Set<string>();

function isRunning(pid: number): boolean {
  try {
    process.kill(pid, 0);
    return true;
  } catch (error) {
    return codeOf(error) === 'EPERM';
  }
}

/** Linking a finished file makes the lock appear with its owner's id already in it. */
async function tryToTake(path: string): Promise<boolean> {
  const draft = `${path}.${process.pid}`;
  try {
    await writeFile(draft, String(process.pid));
    await link(draft, path);
    return true;
  } catch (error) {
    if (codeOf(error) === 'EEXIST') return false;
    throw fileFailure(`write ${path}`, error);
  } finally {
    await rm(draft, { force: true });
  }
}

/** Keeps other runs out of a state folder, and gives the function that lets them in again. */
export async function lockFolder(folder: string): Promise<() => Promise<void>> {
  const path = join(folder, 'lock');
  await mkdir(folder, { recursive: true }).catch((error) => Promise.reject(fileFailure(`make ${folder}`, error)));
  while (!(await tryToTake(path))) {
    const pid = Number(await readFile(path, 'utf8').catch(() => ''));
    if (pid === process.pid ? held.has(path) : pid > 0 && isRunning(pid)) {
      throw new FreshetError(`The state folder ${folder} is in use by process ${pid}.`, {
        hint: `Stop that run, or choose another folder. If that process is not Freshet, delete ${path}.`,
      });
    }
    await rm(path, { force: true });
  }
  held.add(path);
  return async () => {
    held.delete(path);
    await rm(path, { force: true });
  };
}
