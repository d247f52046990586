// The last step of the build. It puts what tsc does not emit beside the page's scripts: the HTML, the styles, and the
// charting library with its licence. The package then needs nothing else to serve the page.
import { cpSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

const target = join(import.meta.dirname, 'page');
const library = dirname(createRequire(import.meta.url).resolve('lightweight-charts/package.json'));

cpSync(join(import.meta.dirname, '../../../services/ui/page/static'), target, { recursive: true });
cpSync(join(library, 'dist/lightweight-charts.standalone.production.mjs'), join(target, 'lightweight-charts.js'));
cpSync(join(library, 'LICENSE'), join(target, 'lightweight-charts-license.txt'));
