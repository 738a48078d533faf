// For optionalPackage(), which says why this is CommonJS.
exports.load = () => {
  try {
    return { exports: require('@aws-sdk/client-glue') };
  } catch (error) {
    return { error };
  }
};
