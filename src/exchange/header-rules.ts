import type { Socket } from 'node:net';
import type { HeaderRules, OriginSettings } from '../config/config.js';
import { type Fields, withoutFields } from '../model/fields.js';
import { isTrace } from '../model/request.js';
import type { Handler, ResponseHead } from '../model/response.js';
import type { Step } from '../model/step.js';
import { Relay } from './step/relay.js';

type Edit = (fields: Fields) => Fields;

const isEmpty = ({ set, add, remove }: HeaderRules): boolean => set.length + add.length + remove.length === 0;

function editOf({ set, add, remove }: HeaderRules, withSecrets = true): Edit {
  const dropped = new Set([...remove, ...set.map(({ name }) => name.toLowerCase())]);
  const added = [...set, ...add].flatMap(({ name, value, secret }) => (withSecrets || !secret ? [name, value] : []));
  return (fields) => withoutFields(fields, (name) => dropped.has(name)).concat(added);
}

class ResponseEditor extends Relay {
  constructor(
    handler: Handler,
    private readonly edit: Edit,
    private readonly strip: Edit,
  ) {
    super(handler);
  }

  override onInterim(status: number, reason: string, fields: Fields): void {
    this.handler.onInterim(status, reason, this.strip(fields));
  }

  override onEnd(trailers: Fields): void {
    this.handler.onEnd(this.strip(trailers));
  }

  override onHead(head: ResponseHead): void {
    this.handler.onHead({ ...head, fields: this.edit(head.fields) });
  }

  override onUpgrade(head: ResponseHead, socket: Socket): void {
    this.handler.onUpgrade({ ...head, fields: this.edit(head.fields) }, socket);
  }
}

function editRequests(rules: HeaderRules, next: Step): Step {
  const edit = editOf(rules);
  const editTrace = editOf(rules, false);
  return (request, handler) =>
    next({ ...request, fields: (isTrace(request) ? editTrace : edit)(request.fields) }, handler);
}

export function headerRulesStep(rules: OriginSettings['headers'], next: Step): Step {
  const send = isEmpty(rules.request) ? next : editRequests(rules.request, next);
  if (isEmpty(rules.response)) return send;
  const edit = editOf(rules.response);
  const strip = editOf({ ...rules.response, set: [], add: [] });
  return (request, handler) => new ResponseEditor(handler, edit, strip).send(send, request);
}
