// Lets `npm start` and `npm test` work in a fresh clone: installs if the lock file is newer than the install, then builds.
import { spawnSync } from 'node:child_process';
import { statSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const modifiedMs = (path) => statSync(root + path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

const [major, minor] = process.versions.node.split('.').map(Number);
if (major < 20 || major === 21 || (major === 20 && minor < 19) || (major === 22 && minor < 13)) {
  console.error(
    `Freshet needs Node.js 20.19, or 22.13 or later, and this is ${process.versions.node}. Install a newer one.`,
  );
  process.exit(1);
}

if (modifiedMs('node_modules/.package-lock.json') < modifiedMs('package-lock.json')) {
  console.error('Installing dependencies…');
  const options = { cwd: root, stdio: 'inherit', shell: process.platform === 'win32' };
  // Installing also builds, through the `prepare` script.
  process.exitCode = spawnSync('npm', ['ci', '--include=dev', '--no-audit', '--no-fund'], options).status ?? 1;
} else {
  await import('./build.js');
}
