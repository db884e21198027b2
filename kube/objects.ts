// The library's object types, as JSON carries them. Only types are imported, so this loads none of its code.
import type * as k8s from "@kubernetes/client-node";

/** A model of the library, read-only and with its timestamps as text. */
type Json<T> = T extends Date ? string : T extends object ? { readonly [Field in keyof T]: Json<T[Field]> } : T;

export type ObjectMeta = Json<k8s.V1ObjectMeta> & { readonly name: string };

export interface KubeObject {
  readonly metadata: ObjectMeta;
}

/** The models make every field optional, also those that the API server requires. */
type Stored<Model, Always extends keyof Model = never> = KubeObject &
  Json<Omit<Model, "metadata"> & Required<Pick<Model, Always>>>;

export type ConfigMap = Stored<k8s.V1ConfigMap>;
export type Secret = Stored<k8s.V1Secret>;
export type Service = Stored<k8s.V1Service, "spec">;
export type EndpointSlice = Stored<k8s.V1EndpointSlice>;
export type Pod = Stored<k8s.V1Pod, "spec">;
export type Container = Json<k8s.V1Container>;
export type Event = Stored<k8s.CoreV1Event>;
export type Lease = Stored<k8s.V1Lease>;
export type WebhookConfiguration = Stored<k8s.V1ValidatingWebhookConfiguration | k8s.V1MutatingWebhookConfiguration>;

/** Where the API server keeps the objects of type `T`. */
export interface Kind<T extends KubeObject = KubeObject> {
  readonly apiVersion: string;
  readonly kind: string;
  readonly plural: string;
  /** Never set: it ties the kind to its type. */
  readonly example?: T;
}

export function defineKind<T extends KubeObject>(apiVersion: string, kind: string): Kind<T> {
  return { apiVersion, kind, plural: kind.toLowerCase().replace(/s?$/, "s") };
}

export const configMaps = defineKind<ConfigMap>("v1", "ConfigMap");
export const secrets = defineKind<Secret>("v1", "Secret");
export const services = defineKind<Service>("v1", "Service");
export const endpointSlices = defineKind<EndpointSlice>("discovery.k8s.io/v1", "EndpointSlice");
export const pods = defineKind<Pod>("v1", "Pod");
export const events = defineKind<Event>("v1", "Event");
export const leases = defineKind<Lease>("coordination.k8s.io/v1", "Lease");
export const webhookConfigurations = ["Validating", "Mutating"].map((type) =>
  defineKind<WebhookConfiguration>("admissionregistration.k8s.io/v1", `${type}WebhookConfiguration`),
);

export type ObjectName = Pick<ObjectMeta, "name" | "namespace">;

/** `namespace/name`, or the name of a cluster-wide object. */
export function keyOf({ namespace, name }: ObjectName): string {
  return namespace === undefined ? name : `${namespace}/${name}`;
}

/** The reverse of `keyOf`, for an object in a namespace. */
export function nameOf(key: string): Required<ObjectName> {
  const [namespace = "", name = ""] = key.split("/");
  return { namespace, name };
}

export function decodeSecret(secret: Pick<Secret, "data"> | undefined): Record<string, string> {
  const entries = Object.entries(secret?.data ?? {});
  return Object.fromEntries(entries.map(([key, value]) => [key, Buffer.from(value, "base64").toString()]));
}

export function encodeSecret(values: Readonly<Record<string, string>>): Record<string, string> {
  return Object.fromEntries(Object.entries(values).map(([key, value]) => [key, Buffer.from(value).toString("base64")]));
}
