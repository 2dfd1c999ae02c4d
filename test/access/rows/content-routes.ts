import { route } from "../calls.js";
import { CHANGES, READS_LENT, STORES } from "../row.js";

const content = ({ id }) => `/v1/artifacts/${id}/content`;

export default [
  route("POST /v1/artifacts", STORES),
  route("GET /v1/artifacts/{id}/content", READS_LENT, content),
  route("HEAD /v1/artifacts/{id}/content", READS_LENT, content),
  route("PUT /v1/artifacts/{id}/content", CHANGES, content),
  route("POST /v1/artifacts/{id}/content", CHANGES, content),
];
