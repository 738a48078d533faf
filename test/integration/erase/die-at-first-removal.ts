/** For `node --import`: kills an erasure at a known point, with its receipt written and its work unfinished. */
import { S3Archive } from '../../../shared/adapters/aws/s3/s3-archive.js';

S3Archive.prototype.remove = () => new Promise(() => process.kill(process.pid, 'SIGKILL'));
