// Compiles the kernels that read and write JSON and CSV, from AssemblyScript to WebAssembly, as a module that every bundle can hold.
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const folder = fileURLToPath(new URL('../engine/formats/kernel/', import.meta.url));
const target = `${folder}binary.ts`;

/** V8 does not inline WebAssembly, so all functions up to this size are inlined beforehand. */
const inlinedSizeMax = 600;

function hashOfSources() {
  const sources = readdirSync(folder).filter((name) => name.endsWith('.as.ts') || name.endsWith('layout.ts'));
  const hash = createHash('sha256').update(readFileSync(new URL(import.meta.url)));
  for (const name of sources.sort()) hash.update(readFileSync(folder + name));
  return hash.digest('hex').slice(0, 16);
}

async function compile(entry) {
  const { default: asc } = await import('assemblyscript/asc');
  const { default: binaryen } = await import('assemblyscript/binaryen');
  const flags = ['-O3', '--runtime', 'stub', '--enable', 'simd', '--noAssert', '--outFile', 'kernel.wasm'];
  let binary;
  const { error, stderr } = await asc.main([entry, '--baseDir', folder, ...flags], {
    writeFile(_name, content) {
      binary = content;
    },
  });
  if (error) throw new Error(`The kernel does not compile.\n${stderr}`);
  const module = binaryen.readBinary(binary);
  module.setFeatures(
    binaryen.Features.SIMD128 |
      binaryen.Features.BulkMemory |
      binaryen.Features.BulkMemoryOpt |
      binaryen.Features.MutableGlobals |
      binaryen.Features.NontrappingFPToInt |
      binaryen.Features.SignExt,
  );
  binaryen.setOptimizeLevel(3);
  binaryen.setShrinkLevel(0);
  binaryen.setAlwaysInlineMaxSize(inlinedSizeMax);
  module.optimize();
  return Buffer.from(module.emitBinary()).toString('base64');
}

const heading = `// Made by scripts/build-kernel.js, from sources with the hash ${hashOfSources()}.\n`;
if (!existsSync(target) || !readFileSync(target, 'utf8').startsWith(heading)) {
  const [reader, writer] = [await compile('main.as.ts'), await compile('writer.as.ts')];
  writeFileSync(target, `${heading}export const binary = '${reader}';\nexport const writerBinary = '${writer}';\n`);
}
