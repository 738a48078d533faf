export { type CsvOptions, csv } from '../formats/csv/csv.js';
