/** The page's files: prebuilt in the package, and bundled on the spot when run from source. */
import { readFile } from 'node:fs/promises';
import { fileURLToPath } from 'node:url';

/** By the path at which each is served. */
export type PageFiles = Map<string, { type: string; body: string | Uint8Array }>;

/** Beside this file, once built. */
export const PREBUILT_FOLDER = 'page';

const BUNDLES = { 'app.js': 'text/javascript', 'app.css': 'text/css' };

const ICON =
  "%3Csvg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 16 16' fill='%233b6fd4'%3E%3Cpath d='M1 9h4v6H1zM6 1h4v14H6zM11 6h4v9h-4z'/%3E%3C/svg%3E";

const SHELL = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Dead letters</title>
<link rel="icon" href="data:image/svg+xml,${ICON}">
<link rel="stylesheet" href="/app.css">
<script type="module" src="/app.js"></script>
<div id="app"></div>
<noscript>The console needs JavaScript.</noscript>
</html>
`;

/** By file name. It needs the sources, which the package does not hold. */
export async function bundlePage(): Promise<Map<string, Uint8Array>> {
  const { build } = await import('esbuild');
  const { outputFiles } = await build({
    entryPoints: { app: fileURLToPath(new URL('../web/main.tsx', import.meta.url)) },
    outdir: PREBUILT_FOLDER,
    write: false,
    bundle: true,
    minify: true,
    format: 'esm',
    target: ['chrome123', 'firefox120', 'safari17.5'],
    // The package says that no file has side effects, which would drop the style sheets.
    ignoreAnnotations: true,
  });
  return new Map(outputFiles.map(({ path, contents }) => [path.replace(/.*[\\/]/, ''), contents]));
}

export async function loadPageFiles(): Promise<PageFiles> {
  const bundled = import.meta.url.endsWith('.ts') ? await bundlePage() : null;
  const files: PageFiles = new Map([['/', { type: 'text/html', body: SHELL }]]);
  for (const [name, type] of Object.entries(BUNDLES)) {
    const body =
      bundled?.get(name) ?? (await readFile(new URL(`./${PREBUILT_FOLDER}/${name}`, import.meta.url)));
    files.set(`/${name}`, { type, body });
  }
  return files;
}
