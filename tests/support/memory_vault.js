// Stands in for the device's Vault where there is no IndexedDB. Items go through their stored form.

import { Fields, toCbor } from "../../wallet_app/device/lib/values/encoding.js";
import { DaykeyError } from "../../wallet_app/device/lib/values/errors.js";

export class MemoryVault {
  rows = new Map();
  damaged = 0;
  isFull = false;

  async all(kind) {
    const rows = [...this.rows].filter(([key]) => key.startsWith(`${kind.KIND}:`));
    return rows.map(([, row]) => kind.read(Fields.fromCbor(row, "wallet item")));
  }

  async get(kind, id) {
    return (await this.all(kind)).find((item) => item.id === id) ?? null;
  }

  async save(save, { remove = [] } = {}) {
    if (this.isFull) throw new DaykeyError("storage_full", "The storage is full.");
    for (const item of remove) this.rows.delete(`${item.kind}:${item.id}`);
    for (const item of save) this.rows.set(`${item.kind}:${item.id}`, toCbor(item.toFields()));
  }

  async change(decide) {
    const changes = await decide();
    await this.save(changes.save ?? [], changes);
    return changes;
  }

  async update(kind, id, change) {
    const changed = await change(await this.get(kind, id));
    if (changed) await this.save([changed]);
  }
}
