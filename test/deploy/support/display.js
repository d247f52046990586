// What a panel shows for a query's result, by Grafana's own library. Nothing is drawn.
import { grafanaLibraries } from './tools.js';

const require = await grafanaLibraries();
const { window } = new (require('jsdom').JSDOM)('', { url: 'http://localhost/' });
for (const name of ['window', 'document', 'navigator'])
  Object.defineProperty(globalThis, name, { value: window[name], configurable: true });
const grafana = require('@grafana/data');
const { firstValueFrom, of } = require('rxjs');

const theme = grafana.createTheme();
const COLORS = ['gray', 'green', 'orange', 'red', 'blue', 'text'];
const hex = (color) => grafana.colorManipulator.asHexString(color).toLowerCase();

// Grafana's application registers these options, and the library does not.
const fieldConfigRegistry = new grafana.FieldConfigOptionsRegistry(() =>
  ['unit', 'decimals', 'min', 'max', 'noValue', 'color', 'thresholds', 'mappings', 'links'].map((id) => ({
    id,
    name: id,
    path: id,
    process: (value) => value,
    shouldApply: () => true,
  })),
);

/** JSON has no -Infinity, so the application puts it back for the lowest step when it loads a dashboard. */
function optionsOf({ fieldConfig }) {
  const restore = (key, value) =>
    key === 'steps' ? value.map((step) => ({ ...step, value: step.value ?? -Infinity })) : value;
  return {
    fieldConfig: JSON.parse(JSON.stringify(fieldConfig), restore),
    fieldConfigRegistry,
    theme,
    timeZone: 'utc',
    replaceVariables: (text) => text,
  };
}

function frameOf({ rows, kinds }) {
  const fields = Object.entries(kinds).map(([name, type]) => ({ name, type, values: rows.map((row) => row[name]) }));
  return grafana.createDataFrame({ fields });
}

function seen(display) {
  const color = COLORS.find((name) => hex(theme.visualization.getColorByName(name)) === hex(display.color));
  return { text: grafana.formattedValueToString(display), color };
}

/** A stat panel's text and colour. `values` is its one column, or undefined if the query gave no series. */
export function tile(panel, values) {
  const options = optionsOf(panel);
  const frames = values ? [frameOf({ rows: values.map((value) => ({ value })), kinds: { value: 'number' } })] : [];
  const data = grafana.applyFieldOverrides({ ...options, data: frames });
  const [{ display }] = grafana.getFieldDisplayValues({ ...options, data, reduceOptions: panel.options.reduceOptions });
  return seen(display);
}

/** The text and colour of each cell of a table, or of each value in a chart's tooltip. */
export async function cells(panel, result) {
  let data = [frameOf(result)];
  for (const { id, options } of panel.transformations ?? []) {
    const transformer = Object.values(grafana.standardTransformers).find((each) => each.id === id);
    data = await firstValueFrom(of(data).pipe(transformer.operator(options, { interpolate: (text) => text })));
  }
  const [frame] = grafana.applyFieldOverrides({ ...optionsOf(panel), data });
  return result.rows.map((_, at) =>
    Object.fromEntries(
      frame.fields.map((field) => [grafana.getFieldDisplayName(field, frame), seen(field.display(field.values[at]))]),
    ),
  );
}
