// Node 20 reads each ES module with four trips to its thread pool, which is a fifth of what a start of `tickwell` costs.
// Preloaded, this makes it read them directly. Any other read is left as it is.
const fs = process.getBuiltinModule('node:fs');

const { readFile } = fs.promises;
const isModule = (path) => path instanceof URL && /\.m?js$/.test(path.pathname);
fs.promises.readFile = async (path, options) => (isModule(path) ? fs.readFileSync : readFile)(path, options);
