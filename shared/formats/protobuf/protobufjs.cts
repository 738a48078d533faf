// For optionalPackage(), which says why this is CommonJS.
exports.load = () => {
  try {
    return { exports: require('protobufjs') };
  } catch (error) {
    return { error };
  }
};
