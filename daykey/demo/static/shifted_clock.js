// The demo hands its services a shifted clock, and the wallet on a device too.
// Cookies ignore ports, so a page of any of the four apps passes the shift on with no request.

{
  const cookie = new RegExp(`daykey_demo_days_${location.port}=(-?\\d+)`);
  const realNow = Date.now;
  const now = () => realNow() + Number(document.cookie.match(cookie)?.[1] ?? 0) * 86_400_000;
  globalThis.Date = new Proxy(Date, {
    construct: (Real, given) => Reflect.construct(Real, given.length ? given : [now()]),
  });
  Date.now = now;
}
