// For optionalPackage(), which says why this is CommonJS.
exports.load = () => {
  try {
    return {
      exports: {
        protobufjs: require('protobufjs'),
        descriptors: () => require('protobufjs/ext/descriptor.js'),
        // Those of Google's files that protobufjs does not have built in.
        otherFiles: {
          'google/protobuf/api.proto': () => require('protobufjs/google/protobuf/api.json'),
          'google/protobuf/descriptor.proto': () => require('protobufjs/google/protobuf/descriptor.json'),
          'google/protobuf/source_context.proto': () =>
            require('protobufjs/google/protobuf/source_context.json'),
          'google/protobuf/type.proto': () => require('protobufjs/google/protobuf/type.json'),
        },
      },
    };
  } catch (error) {
    return { error };
  }
};
