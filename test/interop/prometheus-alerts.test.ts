import { expect, test } from 'vitest';
import { tempFile } from '../support/files.js';
import { promtool, RULES_FILE, rules } from '../telemetry/support/monitoring.js';

const DAY = 86_400;
const [ZERO, ONE, RISING] = ['0x30', '1x30', '0+60x30'];
const SET = 'namespace="egress", daemonset="warmline"';

/** One daemon's series over half an hour, a sample a minute. */
const own = (name, labels, values) => ({ series: `${name}{job="warmline", instance="a", ${labels}}`, values });
const ofOrigin = (name, labels, values) => own(name, `server_address="api.test", ${labels}`, values);
const attempts = (type, values) =>
  ofOrigin('http_client_request_duration_seconds_count', `error_type="${type}"`, values);
const dials = (type, values) => ofOrigin('warmline_dial_duration_seconds_count', `error_type="${type}"`, values);
const leases = (kind, values) => ofOrigin('warmline_leases_total', `warmline_lease_kind="${kind}"`, values);
const handshakes = (result) => own('warmline_caller_handshakes_total', `warmline_handshake_result="${result}"`, RISING);
const breaker = (state, values) => ofOrigin('warmline_breakers', `warmline_breaker_state="${state}"`, values);
const loop = (values) => own('nodejs_eventloop_time_seconds_total', 'nodejs_eventloop_state="active"', values);
const caLeft = (days) => own('warmline_ca_expiration_timestamp_seconds', '', `${days * DAY}x30`);
const nodesReady = (values) => [
  { series: `kube_daemonset_status_desired_number_scheduled{${SET}}`, values: '3x30' },
  { series: `kube_daemonset_status_number_ready{${SET}}`, values },
];
const RUNNING = own('warmline_build_info', '', ONE);

/** What is wrong, the series that show it, and every alert that must be firing at the end. */
const CASES = [
  [
    'nothing',
    [
      ...nodesReady('3x27 2 2 2'),
      ...[own('up', '', ONE), caLeft(15), loop('0+30x30'), ofOrigin('warmline_queued', '', ZERO)],
      ...[attempts('', '0+600x30'), attempts('404', '0+600x30'), attempts('connection_refused', '0+1x30')],
      ...[dials('', RISING), dials('dns_error', '0+1x30'), leases('warm', '0+600x30'), leases('cold', RISING)],
      ...[handshakes('completed'), handshakes('resumed'), breaker('closed', ONE), breaker('open', ZERO)],
      ...['warmline_tokens_unjudged_total', 'warmline_internal_errors_total'].map((name) => own(name, '', '4x30')),
      ofOrigin('warmline_rate_limit_wait_duration_seconds_sum', '', '0+6x30'),
      own('warmline_config_last_reload_successful', '', ONE),
    ],
    [],
  ],
  ['a daemon is down', [own('up', '', ZERO)], ['WarmlineDown']],
  ['a node has no daemon', nodesReady('2x30'), ['WarmlineNodeWithoutDaemon']],
  ['tokens cannot be judged', [own('warmline_tokens_unjudged_total', '', RISING)], ['WarmlineTokensUnjudged']],
  ['an origin fails', [attempts('', RISING), attempts('connection_refused', RISING)], ['WarmlineOriginFailing']],
  [
    'a pool is full',
    [attempts('', '0+6000x30'), attempts('connection_limit_reached', RISING)],
    ['WarmlinePoolExhausted'],
  ],
  ['a queue lasts', [ofOrigin('warmline_queued', '', ONE)], ['WarmlineRequestsQueueing']],
  ['dials fail', [dials('dns_error', RISING)], ['WarmlineDialsFailing']],
  ['requests are cold', [leases('warm', RISING), leases('cold', RISING)], ['WarmlineMostlyCold']],
  ['a reload was refused', [own('warmline_config_last_reload_successful', '', ZERO)], ['WarmlineReloadRefused']],
  ['the event loop is full', [loop('0+57x30')], ['WarmlineSaturated']],
  ['the CA has 13 days left', [caLeft(13)], ['WarmlineCaExpiring']],
  ['the CA has expired', [caLeft(0)], ['WarmlineCaExpiring', 'WarmlineCaAboutToExpire']],
  ['callers send an alert', [handshakes('refused')], ['WarmlineCertificateRefused']],
  ['callers hang up', [handshakes('closed')], ['WarmlineCertificateRefused']],
  ['handshakes are shed', [handshakes('shed')], ['WarmlineHandshakesShed']],
  [
    'a breaker keeps trying in vain',
    [breaker('open', '1x27 0 1 1'), breaker('half_open', '0x27 1 0 0')],
    ['WarmlineBreakerOpen'],
  ],
  [
    'the rate limit is too low',
    [ofOrigin('warmline_rate_limit_wait_duration_seconds_sum', '', '0+120x30')],
    ['WarmlineRateLimited'],
  ],
  ['one exception', [own('warmline_internal_errors_total', '', '0x25 1x4')], ['WarmlineInternalErrors']],
].map(([name, series, firing]) => [name, [RUNNING, ...series], firing]);
CASES.push(['no daemon reports', [], ['WarmlineAbsent']]);

test.each(CASES)('the right alerts fire when what is wrong is: %s', (_, series, firing) => {
  const check = {
    expr: 'count by (alertname) (ALERTS{alertstate="firing"})',
    eval_time: '30m',
    exp_samples: firing.map((name) => ({ labels: `{alertname="${name}"}`, value: 1 })),
  };
  const tests = [{ interval: '1m', input_series: series, promql_expr_test: [check] }];
  promtool(['test', 'rules', tempFile(JSON.stringify({ rule_files: [RULES_FILE], tests }))]);
});

test('every alert has a case', () => {
  expect(new Set(CASES.flatMap(([, , firing]) => firing))).toEqual(new Set(rules.map(({ alert }) => alert)));
});
