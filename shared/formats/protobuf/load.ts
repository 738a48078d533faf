import type protobufjs from 'protobufjs';
import type * as descriptors from 'protobufjs/ext/descriptor.js';
import { optionalPackage } from '../optional-package.js';
import * as protobufjsLoader from './protobufjs.cjs';

interface Parts {
  protobufjs: typeof protobufjs;
  descriptors(): typeof descriptors;
  otherFiles: Record<string, () => protobufjs.INamespace>;
}

export const loadProtobufjsParts = (): Parts => optionalPackage(protobufjsLoader, 'protobufjs', 'protobuf()');

export const loadProtobufjs = (): typeof protobufjs => loadProtobufjsParts().protobufjs;
