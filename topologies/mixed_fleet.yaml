# Three access points, one in each mode. Each has a meter of each protocol on one lossy channel.
version: 1
nodes:
  hes:         {kind: hes}
  ap:          {kind: ap, mode: router}
  storing:     {kind: ap, mode: store-and-forward}
  hybrid:      {kind: ap, mode: hybrid}
  north-dlms:  {kind: meter}
  north-iec:   {kind: meter, protocol: iec62056-21}
  north-c1218: {kind: meter, protocol: c12.18}
  north-c1222: {kind: meter, protocol: c12.22, transport: udp}
  east-dlms:   {kind: meter}
  east-iec:    {kind: meter, protocol: iec62056-21}
  east-c1218:  {kind: meter, protocol: c12.18}
  east-c1222:  {kind: meter, protocol: c12.22}
  south-dlms:  {kind: meter}
  south-iec:   {kind: meter, protocol: iec62056-21}
  south-c1218: {kind: meter, protocol: c12.18}
  south-c1222: {kind: meter, protocol: c12.22, transport: udp}
profiles:
  radio: {medium: shared, rate: 300kbit, overhead: 30B, delay: 20ms, loss: 2%}
links:
  to-ap:       {between: [hes, ap], profile: lte-m}
  to-storing:  {between: [hes, storing], profile: lte-m}
  to-hybrid:   {between: [hes, hybrid], profile: lte-m}
  north-dlms:  {between: [ap, north-dlms], profile: radio}
  north-iec:   {between: [ap, north-iec], profile: radio}
  north-c1218: {between: [ap, north-c1218], profile: radio}
  north-c1222: {between: [ap, north-c1222], profile: radio}
  east-dlms:   {between: [storing, east-dlms], profile: radio}
  east-iec:    {between: [storing, east-iec], profile: radio}
  east-c1218:  {between: [storing, east-c1218], profile: radio}
  east-c1222:  {between: [storing, east-c1222], profile: radio}
  south-dlms:  {between: [hybrid, south-dlms], profile: radio}
  south-iec:   {between: [hybrid, south-iec], profile: radio}
  south-c1218: {between: [hybrid, south-c1218], profile: radio}
  south-c1222: {between: [hybrid, south-c1222], profile: radio}
