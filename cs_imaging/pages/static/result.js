// Starts the report of one result.

import { unpackedPicture } from "pages/arrays.js";
import { byId, enableCopying, pageData } from "pages/dom.js";
import { Viewer } from "pages/viewer.js";

const scene = pageData();
enableCopying();
new Viewer(byId("viewer")).show({ ...scene, pictures: await Promise.all(scene.pictures.map(unpackedPicture)) });
