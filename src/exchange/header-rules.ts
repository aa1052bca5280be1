import type { Socket } from 'node:net';
import type { HeaderRules, OriginSettings } from '../config/config.js';
import { type Fields, withoutFields } from '../model/fields.js';
import type { Handler, ResponseHead } from '../model/response.js';
import type { Step } from '../model/step.js';
import { Relay } from './relay.js';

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
  ) {
    super(handler);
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
  // The answer to TRACE echoes the request.
  const editTrace = editOf(rules, false);
  return (request, handler) =>
    next({ ...request, fields: (request.method === 'TRACE' ? editTrace : edit)(request.fields) }, handler);
}

export function headerRulesStep(rules: OriginSettings['headers'], next: Step): Step {
  const send = isEmpty(rules.request) ? next : editRequests(rules.request, next);
  if (isEmpty(rules.response)) return send;
  const edit = editOf(rules.response);
  return (request, handler) => new ResponseEditor(handler, edit).send(send, request);
}
