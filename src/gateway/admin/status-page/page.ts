export function statusPage(): { html: string; contentSecurityPolicy: string } {
  return {
    html: '<!doctype html><title>warmline</title><a href="v1/pools">Pools</a>',
    contentSecurityPolicy: "default-src 'none'",
  };
}
