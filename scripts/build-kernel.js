// Compiles the kernels from AssemblyScript to WebAssembly, as modules that every bundle can hold.
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const engine = fileURLToPath(new URL('../engine/', import.meta.url));

/** Each folder gets a `binary.ts`, which exports these entries by these names. */
const kernels = {
  'formats/kernel': { binary: 'main.as.ts', writerBinary: 'writer.as.ts' },
  'formats/parquet': { chunkBinary: 'chunk-kernel.as.ts' },
  'expr/java': { indexBinary: 'json-index.as.ts' },
};

/** V8 does not inline WebAssembly, so all functions up to this size are inlined beforehand. */
const inlinedSizeMax = 600;

function hashOfSources(folder) {
  const paths = ['support', folder].flatMap((one) => readdirSync(engine + one).map((name) => `${one}/${name}`));
  const hash = createHash('sha256').update(readFileSync(new URL(import.meta.url)));
  for (const path of paths.sort()) if (/(\.as|layout)\.ts$/.test(path)) hash.update(readFileSync(engine + path));
  return hash.digest('hex').slice(0, 16);
}

async function compile(entry) {
  const { default: asc } = await import('assemblyscript/asc');
  const { default: binaryen } = await import('assemblyscript/binaryen');
  const flags = ['-O3', '--runtime', 'stub', '--enable', 'simd', '--noAssert', '--outFile', 'kernel.wasm'];
  let binary;
  const { error, stderr } = await asc.main([entry, '--baseDir', engine, ...flags], {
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

for (const [folder, entries] of Object.entries(kernels)) {
  const target = `${engine}${folder}/binary.ts`;
  let text = `// Made by scripts/build-kernel.js, from sources with the hash ${hashOfSources(folder)}.\n`;
  if (existsSync(target) && readFileSync(target, 'utf8').startsWith(text)) continue;
  for (const [name, entry] of Object.entries(entries))
    text += `export const ${name} = '${await compile(`${folder}/${entry}`)}';\n`;
  writeFileSync(target, text);
}
