export { type ProtobufOptions, protobuf } from '../formats/protobuf/protobuf.js';
