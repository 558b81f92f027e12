// ocpp-rpc in strict mode. It takes orders and gives news as lines of JSON, and decides nothing.
const readline = require("node:readline");
const { RPCServer } = require("ocpp-rpc");

const server = new RPCServer({
  protocols: ["ocpp1.6", "ocpp2.0.1"],
  strictMode: true,
  pingIntervalMs: 0,
  wssOptions: { perMessageDeflate: { threshold: 0 } },
});
const clients = new Map();
const questions = [];

const tell = (news, station, more) => console.log(JSON.stringify({ news, station, ...more }));
const ask = (news, station, more) =>
  new Promise((resolve) => tell(news, station, { number: questions.push(resolve) - 1, ...more }));

server.auth(async (accept, reject, { identity, password, headers }) => {
  const status = await ask("handshake", identity, { password: password?.toString(), headers });
  if (status === 101) accept();
  else reject(status, "Refused");
});

server.on("client", (client) => {
  const station = client.identity;
  clients.set(station, client);
  client.handle(({ method, params }) => ask("call", station, { action: method, payload: params }));
  client.on("message", ({ message, outbound }) => tell("message", station, { message, outbound }));
  for (const event of ["strictValidationFailure", "badMessage"]) {
    client.on(event, ({ error }) => tell("complaint", station, { text: `${event}: ${error.message}` }));
  }
  client.on("close", ({ code }) => tell("closed", station, { code }));
  tell("connected", station, { subprotocol: client.protocol });
});

const orders = {
  answer: ({ number, value }) => questions[number](value),
  call: async ({ station, number, action, payload }) => {
    try {
      tell("result", station, { number, payload: await clients.get(station).call(action, payload) });
    } catch (error) {
      tell("result", station, { number, error: `${error.rpcErrorCode}: ${error.message}` });
    }
  },
  raw: ({ station, text }) => clients.get(station).sendRaw(text),
  drop: ({ station }) => clients.get(station).close({ force: true }),
};

readline
  .createInterface({ input: process.stdin })
  .on("line", (line) => {
    const order = JSON.parse(line);
    orders[order.order](order);
  })
  .on("close", () => process.exit());

server.listen(0, "127.0.0.1").then((http) => tell("listening", null, { port: http.address().port }));
