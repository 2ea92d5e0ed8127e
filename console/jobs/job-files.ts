// What a job has left in folders, local, in S3 or in HDFS: its output and its dead letters.
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { type FileStore, parseS3Path } from '../../engine/connectors/filesystem/file-store.ts';
import { openFileStore } from '../../engine/connectors/filesystem/open-file-store.ts';
import { parseHdfsPath } from '../../engine/connectors/hdfs/options.ts';
import { interactiveServices } from '../../engine/connectors/real-services.ts';
import type { DeadLetter } from '../../engine/runtime/graph/counters.ts';
import { messageOf } from '../../engine/support/errors.ts';
import type { DeadLetterListing, FolderListing, OutputFolder } from './views.ts';

const foldersListed = 50;
const lettersListed = 50;
const shownLength = 500;

function located(path: string, cwd: string): string {
  return parseS3Path(path) || parseHdfsPath(path) ? path : resolve(cwd, path.replace(/^file:(\/\/)?/, ''));
}

/** A file store lists no hidden files, and a marker is one. */
async function exists(store: FileStore, path: string): Promise<boolean> {
  return store.find ? (await store.find(path)) !== undefined : existsSync(store.absolutePathOf(path));
}

export async function listOutput(output: OutputFolder, cwd: string): Promise<FolderListing> {
  const root = located(output.path, cwd);
  try {
    const byPath = new Map<string, { path: string; files: number; bytes: number; modifiedMs: number }>();
    const store = await openFileStore(root, interactiveServices());
    for (const file of await store.filesUnder('')) {
      const path = file.path.slice(0, file.path.lastIndexOf('/') + 1);
      const { files = 0, bytes = 0, modifiedMs = 0 } = byPath.get(path) ?? {};
      const latestMs = Math.max(modifiedMs, file.modifiedMs);
      byPath.set(path, { path, files: files + 1, bytes: bytes + file.size, modifiedMs: latestMs });
    }
    const latest = [...byPath.values()].sort((a, b) => b.modifiedMs - a.modifiedMs).slice(0, foldersListed);
    const isMarked = async (path: string) => output.marker !== undefined && exists(store, path + output.marker);
    const folders = await Promise.all(latest.map(async (each) => ({ ...each, marked: await isMarked(each.path) })));
    return { ...output, path: root, folders, folderCount: byPath.size };
  } catch (error) {
    return { ...output, path: root, folders: [], folderCount: 0, problem: messageOf(error) };
  }
}

function letterOf(line: string): DeadLetterListing['letters'][number] {
  const { origin, position, reason, base64, row }: DeadLetter = JSON.parse(line);
  const content = base64 === undefined ? JSON.stringify(row) : Buffer.from(base64, 'base64').toString();
  return { origin: position ? `${origin}, at ${position}` : origin, reason, content: content.slice(0, shownLength) };
}

/** The first dead letters of the latest files. */
export async function listDeadLetters(folder: string, cwd: string): Promise<DeadLetterListing> {
  const path = located(folder, cwd);
  const store = await openFileStore(path, interactiveServices());
  const lines: string[] = [];
  for (const file of (await store.filesUnder('')).sort((a, b) => b.modifiedMs - a.modifiedMs)) {
    const decoder = new TextDecoder();
    let rest = '';
    for await (const chunk of store.read(file, 0)) {
      const parts = (rest + decoder.decode(chunk, { stream: true })).split('\n');
      rest = parts.pop() ?? '';
      lines.push(...parts);
      if (lines.length >= lettersListed) return { path, letters: lines.slice(0, lettersListed).map(letterOf) };
    }
  }
  return { path, letters: lines.map(letterOf) };
}
