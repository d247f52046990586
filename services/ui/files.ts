import { readdir, readFile } from 'node:fs/promises';
import { extname } from 'node:path';
import { Body } from './body.js';

const PAGE_DIRECTORY = new URL('page/', import.meta.url);
const TYPES: Readonly<Record<string, string>> = {
  '.html': 'text/html; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.svg': 'image/svg+xml',
  '.txt': 'text/plain; charset=utf-8',
};

/** Reads the page's built files, by the path at which each is served. A request's path never reaches the disk. */
export async function readPageFiles(): Promise<Map<string, Body>> {
  const files = new Map<string, Body>();
  for (const name of await readdir(PAGE_DIRECTORY)) {
    const type = TYPES[extname(name)];
    const path = name === 'index.html' ? '/' : `/${name}`;
    if (type !== undefined) files.set(path, new Body(type, await readFile(new URL(name, PAGE_DIRECTORY))));
  }
  return files;
}
