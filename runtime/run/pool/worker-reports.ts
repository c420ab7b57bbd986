import type { Readable } from 'node:stream'
import { CONTROL_FD, type Report } from '../../worker/protocol.js'

function parseReport(line: string): Report {
  try {
    return JSON.parse(line)
  } catch {
    const message = `the step wrote to file descriptor ${CONTROL_FD}, which is the engine's`
    return { type: 'broken', error: { kind: 'error', name: 'Error', message } }
  }
}

/** Hands on each message that a worker sends. */
export function readReports(control: Readable, onReport: (report: Report) => void): void {
  let unread = ''

  control.on('error', () => {})
  control.setEncoding('utf8').on('data', (text: string) => {
    let start = 0

    for (let end = text.indexOf('\n'); end >= 0; start = end + 1, end = text.indexOf('\n', start)) {
      onReport(parseReport(unread + text.slice(start, end)))
      unread = ''
    }

    unread += text.slice(start)
  })
}
