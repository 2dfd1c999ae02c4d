import { PARTITIONS } from "../../ids.js";

const SLOTS = 16_384;
const tags: string[] = [];

/** CRC-16/XMODEM, as Redis Cluster applies it to a hash tag. */
function slotOf(tag: string): number {
  let crc = 0;
  for (let at = 0; at < tag.length; at++) {
    crc ^= tag.charCodeAt(at) << 8;
    for (let bit = 0; bit < 8; bit++) crc = ((crc << 1) ^ (crc & 0x8000 ? 0x1021 : 0)) & 0xffff;
  }
  return crc % SLOTS;
}

/**
 * `{N.K}`, with the least K that puts partition N in the Nth of 256 equal ranges of slots. Plain `{N}`
 * would give sixteen equal masters between 7 and 25 partitions each. This is part of the stored format.
 */
export function hashTag(partition: number): string {
  for (let salt = 0; tags[partition] === undefined; salt++) {
    const tag = `${partition}.${salt}`;
    if (Math.floor((slotOf(tag) * PARTITIONS.length) / SLOTS) === partition % PARTITIONS.length)
      tags[partition] = `{${tag}}`;
  }
  return tags[partition];
}
