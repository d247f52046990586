import { once } from 'node:events';
import { get } from 'node:http';

const DEADLINE_MS = 60_000;

/**
 * Gives the status and text of a GET. The tests poll with this, and `fetch` would take several times as much processor
 * time. Every failure is wrapped in an error that names the address.
 */
export async function httpGet(url, headers) {
  const request = get(url, { headers });
  const deadline = setTimeout(() => request.destroy(new Error(`no answer in ${DEADLINE_MS / 1000} s`)), DEADLINE_MS);
  try {
    const [response] = await once(request, 'response');
    // From here on, the response reports the failure too.
    request.on('error', () => {});
    let text = '';
    for await (const piece of response.setEncoding('utf8')) text += piece;
    return { status: response.statusCode, text };
  } catch (error) {
    throw new Error(`GET ${decodeURIComponent(url)} failed: ${error.message}`);
  } finally {
    clearTimeout(deadline);
  }
}
