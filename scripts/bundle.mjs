// Bundles src/ into dist/. Node loads a few bundles much faster than hundreds of modules, and start-up time counts.
import { chmodSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { isAbsolute } from 'node:path';
import { build } from 'esbuild';
import { build as bundle } from 'rolldown';

rmSync('dist', { recursive: true, force: true });
// Not with esbuild, which turns each top-level `const` into a `var` that V8 must load at every use.
await bundle({
  input: { index: './src/index.ts', cli: './src/cli/main.ts', worker: './src/api/worker.ts' },
  platform: 'node',
  external: (id) => !id.startsWith('.') && !isAbsolute(id),
  transform: { target: 'node20' },
  optimization: { inlineConst: { mode: 'all', pass: 2 } },
  output: { dir: 'dist', chunkFileNames: 'chunks/[name]-[hash].js', comments: false },
});
chmodSync('dist/cli.js', 0o755);

// The page carries its libraries and fonts with it, and so their licences too.
const { metafile } = await build({
  entryPoints: { page: 'src/page/main.ts', index: 'src/page/index.html', icon: 'src/page/icon.svg' },
  outdir: 'dist/page',
  assetNames: '[name]',
  loader: { '.html': 'copy', '.svg': 'copy', '.woff2': 'file', '.sql': 'text', '.yaml': 'text' },
  bundle: true,
  minify: true,
  format: 'esm',
  target: 'es2023',
  metafile: true,
  logLevel: 'warning',
});
const folders = Object.keys(metafile.inputs).flatMap((path) => /.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? []);
const licences = [...new Set(folders)].sort().map((folder) => {
  const file = readdirSync(folder).find((name) => /^licen[cs]e/i.test(name));
  return `${folder.split('node_modules/').at(-1)}\n\n${readFileSync(`${folder}/${file}`, 'utf8')}`;
});
writeFileSync('dist/page/licences.txt', licences.join('\n\n'));
