// For optionalPackage(), which says why this is CommonJS.
exports.load = () => {
  try {
    return {
      exports: {
        draft7: require('ajv'),
        draft2019: require('ajv/dist/2019'),
        draft2020: require('ajv/dist/2020'),
      },
    };
  } catch (error) {
    return { error };
  }
};
