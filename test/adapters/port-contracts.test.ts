import { FolderArchive } from '../../shared/adapters/local/folder-archive.js';
import { MemoryArchive } from '../../shared/adapters/local/memory-archive.js';
import { MemoryQueue } from '../../shared/adapters/local/memory-queue.js';
import { MemoryState } from '../../shared/adapters/local/memory-state.js';
import { tempFolder } from '../support/cli.js';
import { archiveContract, queueContract, stateContract } from '../support/port-contracts.js';

archiveContract('memory', () => new MemoryArchive());
archiveContract('a folder', () => new FolderArchive(tempFolder()));
queueContract('memory', () => new MemoryQueue(Date));
stateContract('memory', (clock) => new MemoryState(clock));
