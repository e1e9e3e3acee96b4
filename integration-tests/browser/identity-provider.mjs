// A real OpenID provider. A user's name, split at commas, is the claim `groups`.

import Provider from "oidc-provider";

const [address, secret, ...redirects] = process.argv.slice(2);
const { hostname, port, origin } = new URL(`http://${address}`);

new Provider(origin, {
  clients: [{ client_id: "vitrine", client_secret: secret, redirect_uris: redirects }],
  claims: { openid: ["sub"], groups: ["groups"] },
  conformIdTokenClaims: false,
  pkce: { required: () => true },
  cookies: { keys: ["for tests"] },
  findAccount: (_, sub) => ({
    accountId: sub,
    claims: () => (sub === "nobody" ? { sub } : { sub, groups: sub.split(",") }),
  }),
}).listen(Number(port), hostname, () => console.log("listening"));
