import { readdirSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';

const DATA = resolve(process.env.DLQ_DATA_DIR ?? '../shared/data');

export const pathOf = (file: string) => join(DATA, file);
export const bytesOf = (file: string) => readFileSync(pathOf(file));
export const textOf = (file: string) => readFileSync(pathOf(file), 'utf8');
export const linesOf = (file: string) => textOf(file).split('\n').filter(Boolean);
export const filesIn = (folder: string) =>
  readdirSync(pathOf(folder))
    .sort()
    .map((name) => `${folder}/${name}`);
export const eventOf = (file: string) => JSON.parse(textOf(file));
export const recordsOf = (file: string) => Object.values<any[]>(eventOf(file).records).flat();
