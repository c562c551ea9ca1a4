// A certified OpenID provider with invented people: `node provider.mjs PORT`. Its issuers /corp and /other share a key.
// A person's password is Oidc-NAME-1, and a client's secret is CLIENT-secret-41.
import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import Provider, { errors } from 'oidc-provider';

const PORT = Number(process.argv[2]);
const ORIGIN = `http://127.0.0.1:${PORT}`;
const person = (sub, preferred_username, name, email, groups, more) =>
  ({ sub, preferred_username, name, email, email_verified: true, groups, ...more });
const PEOPLE = {
  ada: person('s-1001', 'ada', 'Ada Abbott', 'ada@example.org', ['devs', 'ops'], { level: 3, office: { city: 'Oslo' } }),
  ben: person('s-1002', 'ben', 'Ben Brook', 'ben@example.org', ['devs']),
  cy: person('s-1003', 'cy', 'Cy Cross', 'cy@example.org', ['guests'], { email_verified: false }),
  zoe: person('s-1004', 'zoë müller', 'Zoë Müller', 'zoe@example.org', ['équipe', 'Sales, North']),
  // Ben, after a new name, address and team.
  ben2: person('s-1002', 'benjamin', 'Ben Brook', 'benjamin@example.org', ['ops']),
  // Somebody else, who picked a name that is taken.
  admin: person('s-1005', 'admin', 'Not The Admin', 'not-admin@example.org', ['guests']),
  // One group, whose name holds Keystone's separator.
  semi: person('s-1006', 'semi', 'Semi Colon', 'semi@example.org', ['guests;ops']),
};
// What each client's access tokens look like, in the password and client-credentials grants.
const CLIENTS = {
  cloud: { audience: 'account' },  // The identity server's own. As with Keycloak, only `azp` names it.
  cli: { audience: 'cloud' },
  robot: { audience: 'cloud' },
  opaque: { audience: 'cloud', format: 'opaque' },  // Has to be introspected.
  signed: { audience: 'cloud', userinfo: 'RS256' },  // Gets userinfo as a signed JWT.
  stale: { audience: 'cloud', age: 1200 },  // Expired ten minutes ago.
  stranger: { audience: 'stranger' },  // Another application altogether.
  'opaque-stranger': { audience: 'stranger', format: 'opaque' },
};
const SCOPE = 'openid profile email';
const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
const key = { ...privateKey.export({ format: 'jwk' }), kid: randomUUID(), use: 'sig', alg: 'RS256' };

const knows = (name, password) => Object.hasOwn(PEOPLE, name) && password === `Oidc-${name}-1`;
const resourceOf = ({ clientId }) =>
  ({ scope: SCOPE, audience: CLIENTS[clientId].audience, accessTokenFormat: CLIENTS[clientId].format ?? 'jwt' });
const bySub = (sub) => Object.values(PEOPLE).find((claims) => claims.sub === sub);

function issuer(name) {
  const provider = new Provider(`${ORIGIN}/${name}`, {
    jwks: { keys: [key] },
    cookies: { keys: [randomUUID()] },
    clients: Object.keys(CLIENTS).map((client_id) => ({
      client_id, client_secret: `${client_id}-secret-41`, redirect_uris: ['http://127.0.0.1/any'],
      grant_types: ['authorization_code', 'password', 'client_credentials'],
      userinfo_signed_response_alg: CLIENTS[client_id].userinfo,
    })),
    // The ID token of a browser login holds `sub` alone. The rest has to be asked of the userinfo endpoint.
    claims: { profile: ['preferred_username', 'name', 'groups', 'level', 'office'], email: ['email', 'email_verified'] },
    findAccount: (_, sub) => ({ accountId: sub, claims: () => bySub(sub) }),
    extraTokenClaims: (_, { clientId, accountId, claims }) =>
      ({ ...(accountId ? claims?.person : { preferred_username: `service-account-${clientId}` }), azp: clientId }),
    formats: { customizers: { jwt(_, { clientId }, { payload }) {
      for (const time of ['iat', 'exp']) payload[time] -= CLIENTS[clientId].age ?? 0;
    } } },
    features: {
      devInteractions: { enabled: false },
      clientCredentials: { enabled: true },
      introspection: { enabled: true, allowedPolicy: () => true },
      jwtUserinfo: { enabled: true },
      revocation: { enabled: true },
      resourceIndicators: {
        defaultResource: (ctx) => (ctx.oidc.params.grant_type === 'client_credentials' ? 'urn:example:api' : undefined),
        getResourceServerInfo: (_, __, client) => resourceOf(client),
      },
    },
    pkce: { required: () => false },
    interactions: { url: (_, { uid }) => `/${name}/login/${uid}` },
    async loadExistingGrant({ oidc }) {  // Nobody is asked for consent.
      const grant = new provider.Grant({ clientId: oidc.client.clientId, accountId: oidc.session.accountId });
      grant.addOIDCScope(SCOPE);
      await grant.save();
      return grant;
    },
    ttl: { AccessToken: 600, ClientCredentials: 600, IdToken: 600, Grant: 600, Interaction: 600, Session: 600 },
  });
  provider.Client.prototype.redirectUriAllowed = (uri) => new URL(uri).hostname === '127.0.0.1';
  provider.on('server_error', (_, error) => console.error(error));

  // The library leaves the password grant to its user.
  provider.registerGrantType('password', async (ctx, next) => {
    const { client, params: { username, password, scope } } = ctx.oidc;
    if (!knows(username, password)) throw new errors.InvalidGrant('wrong name or password');
    const token = new provider.AccessToken({ accountId: PEOPLE[username].sub, client, scope, claims: { person: PEOPLE[username] } });
    token.resourceServer = new provider.ResourceServer('urn:example:api', resourceOf(client));
    const idToken = new provider.IdToken(PEOPLE[username], { ctx });
    idToken.scope = scope;
    ctx.body = { access_token: await token.save(), id_token: await idToken.issue({ use: 'idtoken' }), token_type: 'Bearer', expires_in: 600, scope };
    await next();
  }, ['username', 'password', 'scope']);

  const library = provider.callback();
  return async (request, response) => {
    request.originalUrl = request.url;
    request.url = request.url.slice(name.length + 1);
    if (!request.url.startsWith('/login/')) return library(request, response);
    const { username, password, cancel } = Object.fromEntries(new URLSearchParams(await text(request)));
    if (cancel) return provider.interactionFinished(request, response, { error: 'access_denied' });
    if (knows(username, password)) return provider.interactionFinished(request, response, { login: { accountId: PEOPLE[username].sub } });
    response.writeHead(200, { 'Content-Type': 'text/html' });
    response.end('<form method="post"><input name="username"><input name="password" type="password"><button>Sign in</button></form>');
  };
}

const issuers = new Map(['corp', 'other'].map((name) => [name, issuer(name)]));
createServer((request, response) => {
  const serve = issuers.get(request.url.split('/')[1]);
  if (!serve) return response.writeHead(404).end();
  serve(request, response).catch((error) => response.writeHead(400).end(String(error)));
}).listen(PORT, '127.0.0.1');
