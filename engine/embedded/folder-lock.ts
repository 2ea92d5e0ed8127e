// The kernel holds the lock, on the open file `lock`. So it ends with its process, however that ends, and it lasts while
// the process is busy or stopped. The file is never removed, and the process id in it is only for the message.
import { spawnSync } from 'node:child_process';
import { closeSync, ftruncateSync, mkdirSync, openSync, writeSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { FreshetError } from '../support/errors.ts';
import { codeOf, fileFailure, requireLocalFolder } from '../support/files.ts';

/** Alpine has the `flock` program. Its lock belongs to the open file, and so stays with us when the program ends. */
function tryLockByProgram(descriptor: number): boolean {
  const { status, error, stderr } = spawnSync('flock', ['-n', '3'], {
    stdio: ['ignore', 'ignore', 'pipe', descriptor],
  });
  if (error || stderr.length > 0) throw error ?? new Error(String(stderr).trim());
  return status === 0;
}

function tryLock(descriptor: number): boolean {
  try {
    // Its version is pinned, because 1.6.0 crashes Node 20 as it loads.
    const addon: { tryLock(descriptor: number): boolean } = createRequire(import.meta.url)('fs-native-extensions');
    return addon.tryLock(descriptor);
  } catch (error) {
    // The addon has no build for musl.
    if (codeOf(error) === 'ADDON_NOT_FOUND') return tryLockByProgram(descriptor);
    throw error;
  }
}

/** Gives the file, open and locked, or nothing if another has the lock. */
function openLocked(folder: string, path: string): number | undefined {
  let descriptor: number | undefined;
  try {
    mkdirSync(folder, { recursive: true });
    descriptor = openSync(path, 'a+');
    if (tryLock(descriptor)) return descriptor;
  } catch (error) {
    if (descriptor !== undefined) closeSync(descriptor);
    throw fileFailure(`${descriptor === undefined ? 'make' : 'lock'} ${folder}`, error);
  }
  closeSync(descriptor);
  return undefined;
}

/** Keeps other runs out of a state folder, and gives the function that lets them in again. */
export async function lockFolder(folder: string): Promise<() => Promise<void>> {
  requireLocalFolder(folder, 'state folder');
  const path = join(folder, 'lock');
  const descriptor = openLocked(folder, path);
  if (descriptor === undefined) {
    const pid = Number(await readFile(path, 'utf8').catch(() => ''));
    throw new FreshetError(`The state folder ${folder} is in use by ${pid > 0 ? `process ${pid}` : 'another run'}.`, {
      hint: 'Stop that run, which may be in another container, or choose another folder.',
    });
  }
  try {
    ftruncateSync(descriptor);
    writeSync(descriptor, String(process.pid));
  } catch (error) {
    closeSync(descriptor);
    throw fileFailure(`write ${path}`, error);
  }
  let isHeld = true;
  return async () => {
    if (!isHeld) return;
    isHeld = false;
    ftruncateSync(descriptor);
    closeSync(descriptor);
  };
}
