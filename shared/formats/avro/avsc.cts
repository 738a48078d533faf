// For optionalPackage(), which says why this is CommonJS.
exports.load = () => {
  try {
    return { exports: require('avsc') };
  } catch (error) {
    return { error };
  }
};
